"""Cut a formula into tokens. Names are matched against the metadata's columns, never evaluated."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from q2_linda.engine.errors import LindaError, quote, suggestion
from q2_linda.engine.labels import canonical

FUNCTIONS = ("factor", "log")

_OPERATOR = re.compile(r"\|\||(?!\*\*)[-+*:/|()~]")
_PUNCTUATION = r"+*:/|()~^`"
# A hyphen ends a name only where it is a minus sign: before a space or a lone 0 or 1.
_NAME_END = re.compile(r"\s*(?:$|[+*:/|)~^])|\s+-|-\s|-[01]\s*(?:$|[+|)])")
_WORD = re.compile(rf"[^{_PUNCTUATION}]+")


class Token(NamedTuple):
    kind: str  # "column", "function", "0", "1", "end", or the operator itself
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
    position = 0
    while True:
        while position < len(formula) and formula[position].isspace():
            position += 1
        if position == len(formula):
            yield Token("end", "", position)
            return
        if operator := _OPERATOR.match(formula, position):
            token, length = Token(operator[0], operator[0], position), len(operator[0])
        elif formula[position] == "`":
            token, length = _quoted_name(formula, position, spellings)
        else:
            token, length = _bare_word(formula, position, spellings)
        yield token
        position += length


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


def _bare_word(formula: str, position: int, spellings: dict[str, str]) -> tuple[Token, int]:
    matches = [
        text
        for text in spellings
        if formula.startswith(text, position) and _NAME_END.match(formula, position + len(text))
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
    if word is None:
        raise formula_error(
            formula,
            position,
            "Powers are not supported. Write interactions out with * or :, and add a "
            "squared value to the metadata as a column of its own.",
        )
    name, following = word[0].strip(), formula[word.end() : word.end() + 1]
    if following == "(" and name in FUNCTIONS:
        return Token("function", name, position), len(word[0])
    if following == "~":
        return Token("column", name, position), len(word[0])  # the parser refuses a response
    problem = _unknown_function if following == "(" else _unknown_column
    raise formula_error(formula, position, problem(name, spellings))


def _unknown_function(name: str, spellings: dict[str, str]) -> str:
    if name in spellings:
        return f'A "+" is needed between {quote(name)} and the bracket.'
    cure = "Add any other transformation to the metadata as a column."
    if name == "C" or "factor" in name.lower():
        cure = "Write factor() to treat a column as groups."
    return f"{quote(name)} is an unknown function: formulas have only factor() and log(). {cure}"


def _unknown_column(name: str, spellings: dict[str, str]) -> str:
    words = re.split(r"[\s,;]+", name)
    if len(words) > 1 and all(word in spellings for word in words):
        cure = f"Join columns with a plus sign: {' + '.join(words)}."
    elif "-" in name and all(word.strip() in spellings for word in name.split("-")):
        cure = 'Removing a term with "-" is not supported: write only the terms that you want.'
    else:
        cure = suggestion(name, sorted(set(spellings.values())), "columns")
    return f"The metadata has no column {quote(name)}. {cure}"
