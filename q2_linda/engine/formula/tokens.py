"""Cut a formula into tokens. Names are matched against the metadata's columns, never evaluated."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from q2_linda.engine.errors import LindaError, quote, suggestion
from q2_linda.engine.formula.functions import FUNCTIONS, misused, unknown_function
from q2_linda.engine.labels import canonical

_OPERATOR = re.compile(r"\|\||\*\*|%in%|[-+*:/|()~^]")
_PUNCTUATION = r"+*:/|()~^`"
# A hyphen ends a name only where it is a minus sign: before a space or a lone 0 or 1.
_END = r"\s*(?:$|[+*:/|)~^]|%in%)|\s+-|-\s|-[01]\s*(?:$|[+|)])"
_NAME_END = re.compile(_END)
_ARGUMENT_END = re.compile(rf"{_END}|\s*,")
_WORD = re.compile(rf"(?:(?!%in%)[^{_PUNCTUATION}])+")
_NUMBER = re.compile(r"-?(?:\d{1,6}(?:\.\d{0,6})?|\.\d{1,6})(?![\w.])")
_PACKAGE = re.compile(r"\w+::(?=[\w.]+\()")  # as in splines::ns(x)
_ARGUMENTS = re.compile(r",([^()]*)")


class Token(NamedTuple):
    kind: str  # "column", "function", "arguments", "number", "0", "1", "end", or an operator
    text: str
    position: int


def formula_error(formula: str, position: int, problem: str) -> LindaError:
    """An error that shows the formula with a mark under the place at fault."""
    start = max(0, position - 60)
    shown = re.sub(r"\s", " ", formula[start : position + 40])
    return LindaError(
        f"{problem}\n\nAt character {position + 1} of the formula:\n"
        f"    {shown}\n    {' ' * (position - start)}^"
    )


def tokenize(formula: str, columns: Sequence[str]) -> Iterator[Token]:
    spellings = _spellings(columns)
    position, previous = 0, Token("", "", 0)
    calls: list[str] = []  # for each open bracket, its function or ""
    while True:
        while position < len(formula) and formula[position].isspace():
            position += 1
        if position == len(formula):
            yield Token("end", "", position)
            return
        function = calls[-1] if calls else ""
        if previous.kind == "^" and (found := _NUMBER.match(formula, position)):
            token, length = Token("number", found[0], position), len(found[0])
        elif function and (found := _ARGUMENTS.match(formula, position)):
            token, length = Token("arguments", found[1], position), len(found[0])
        elif found := _OPERATOR.match(formula, position):
            token, length = Token(found[0].replace("**", "^"), found[0], position), len(found[0])
        elif formula[position] == "`":
            token, length = _quoted_name(formula, position, spellings)
        else:
            token, length = _bare_word(formula, position, spellings, function)
        if token.kind == "(":
            calls.append(previous.text if previous.kind == "function" else "")
        elif token.kind == ")":
            del calls[-1:]
        yield token
        position, previous = position + length, token


def _spellings(columns: Sequence[str]) -> dict[str, str]:
    """Map each way of typing a column to that column, longest first."""
    found = {
        unicodedata.normalize(form, canonical(column)): column  # type: ignore[arg-type]
        for column in columns
        for form in ("NFC", "NFD")
    }
    found.update({column: column for column in columns})
    return {text: found[text] for text in sorted(found, key=len, reverse=True) if text}


def _quoted_name(formula: str, position: int, spellings: dict[str, str]) -> tuple[Token, int]:
    for text, column in spellings.items():
        if formula.startswith(f"`{text}`", position):
            return Token("column", column, position), len(text) + 2
    end = formula.find("`", position + 1)
    if end < 0:
        raise formula_error(formula, position, "This backtick is never closed. Add a second one.")
    raise formula_error(formula, position, _unknown_column(formula[position + 1 : end], spellings))


def _bare_word(
    formula: str, position: int, spellings: dict[str, str], function: str
) -> tuple[Token, int]:
    end = _ARGUMENT_END if function else _NAME_END
    matches = [
        text
        for text in spellings
        if formula.startswith(text, position) and end.match(formula, position + len(text))
    ]
    if matches and matches[0] not in ("0", "1"):
        text = matches[0]
        pieces = [piece.strip() for piece in _WORD.findall(text)]
        if pieces != [text.strip()] and all(piece in spellings for piece in pieces):
            raise formula_error(
                formula,
                position,
                f"{quote(text)} could be the column of that name or a formula of other columns. "
                "Put backticks around each column name that you mean.",
            )
        return Token("column", spellings[text], position), len(text)
    if formula[position] in "01" and _NAME_END.match(formula, position + 1):
        return Token(formula[position], formula[position], position), 1
    word = _WORD.match(formula, position)
    if package := _PACKAGE.match(formula, position):
        word = _WORD.match(formula, package.end())
    assert word is not None  # every other character is an operator
    name, following = word[0].strip(), formula[word.end() : word.end() + 1]
    if following == "(" and name in FUNCTIONS:
        return Token("function", FUNCTIONS[name], position), word.end() - position
    if following == "~":
        return Token("column", name, position), len(word[0])  # the parser refuses a response
    if function and "," in name:
        problem = _unknown_column(name.partition(",")[0].strip(), spellings)
    elif function and re.search(r"[<>=-]|^[\d.]+$", name) and _starts_known(name, spellings):
        problem = misused(function)
    elif following != "(":
        problem = _unknown_column(name, spellings)
    elif name in spellings:
        problem = f'A "+" is needed between {quote(name)} and the bracket.'
    else:
        argument = re.split(r"[,()]", formula[word.end() + 1 :])[0].strip()
        problem = unknown_function(name, argument or "x")
    raise formula_error(formula, position, problem)


def _starts_known(text: str, spellings: dict[str, str]) -> bool:
    """Whether text such as `age > 50` is arithmetic on a column, and not a misspelt one."""
    first = re.split(r"[<>=!]|-(?=[\s\d])", text)[0].strip()
    return first in spellings or not re.search(r"[^\d.]", first)


def _unknown_column(name: str, spellings: dict[str, str]) -> str:
    if name.partition(" -")[0] == ".":
        return (
            'A "." for every column is not supported, since most columns are no covariates. Name '
            'those that you want, joined with "+".'
        )
    words = re.split(r"[\s,;]+", name)
    if len(words) > 1 and all(word in spellings for word in words):
        cure = f"Join columns with a plus sign: {' + '.join(words)}."
    elif "-" in name and all(word.strip() in spellings for word in name.split("-")):
        cure = 'Removing a term with "-" is not supported: write only the terms that you want.'
    else:
        cure = suggestion(name, sorted(set(spellings.values())), "columns")
    return f"The metadata has no column {quote(name)}. {cure}"
