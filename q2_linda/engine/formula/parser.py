"""Parse lme4's formula notation into fixed and random terms."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from q2_linda.engine.errors import LindaError, quote
from q2_linda.engine.formula.functions import Operand, misused
from q2_linda.engine.formula.tokens import Token, formula_error, tokenize
from q2_linda.engine.limits import MAX_COEFFICIENTS, MAX_DEGREE, MAX_FORMULA_LENGTH, MAX_NESTING

_POLY_ARGUMENTS = re.compile(
    r"(?:(?:deg(?:ree)?=)?([1-9]\d?)L?)?(?:,?raw=(TRUE|True|T|FALSE|False|F))?"
)

Term = tuple[Operand, ...]


def term_label(term: Term) -> str:
    return ":".join(operand.label for operand in term)


class RandomTerm(NamedTuple):
    """Effects that vary, with free correlations, between the groups that `grouping` defines."""

    intercept: bool
    slopes: tuple[Term, ...]
    grouping: tuple[str, ...]

    @property
    def group(self) -> str:
        return ":".join(self.grouping)

    @property
    def label(self) -> str:
        effects = [str(int(self.intercept)), *map(term_label, self.slopes)]
        return f"({' + '.join(effects)} | {self.group})"


@dataclass(frozen=True)
class Formula:
    text: str
    fixed: tuple[Term, ...]
    random: tuple[RandomTerm, ...]

    @property
    def operands(self) -> list[Operand]:
        """Whatever has a fixed effect or a random slope."""
        terms = [*self.fixed, *(slope for term in self.random for slope in term.slopes)]
        return list(dict.fromkeys(operand for term in terms for operand in term))

    @property
    def columns(self) -> list[str]:
        grouping = [column for term in self.random for column in term.grouping]
        return list(dict.fromkeys([*(operand.column for operand in self.operands), *grouping]))


def parse_formula(text: str, columns: Sequence[str]) -> Formula:
    if not isinstance(text, str):
        raise LindaError(f'The formula must be text, such as "treatment + age", not {text!r}.')
    if len(text) > MAX_FORMULA_LENGTH:
        raise LindaError(
            f"The formula has {len(text):,} characters, and the limit is {MAX_FORMULA_LENGTH:,}. "
            "Use fewer terms or shorter column names."
        )
    return _Parser(text, columns).formula()


class _Expression(NamedTuple):
    terms: tuple[frozenset[Operand], ...] = ()
    random: tuple[RandomTerm, ...] = ()
    #: The last `0` or `1` written, where `- 1` counts as `0`.
    constant: Token | None = None

    @property
    def has_intercept(self) -> bool:
        return self.constant is None or self.constant.kind == "1"


class _Parser:
    """Recursive descent with R's precedence: `^`, `:`, `%in%`, then `*` and `/`, then `+`."""

    def __init__(self, text: str, columns: Sequence[str]) -> None:
        self.text = text
        self.tokens = tokenize(text, columns)
        self.next = next(self.tokens)
        self.depth = 0
        self.first_seen: dict[Operand, int] = {}

    def formula(self) -> Formula:
        self.accept("~")
        whole = self.sum()
        if self.next.kind != "end":
            raise self.unexpected()
        if whole.constant and not whole.has_intercept:
            raise self.error(
                'LinDA needs the intercept. Remove "0 +" or "- 1" from the formula.', whole.constant
            )
        if not whole.terms:
            raise formula_error(
                self.text,
                0,
                "The formula has no fixed term, so there is nothing to test. Add the column of "
                'interest, as in "treatment + (1 | subject)".',
            )
        random: dict[object, RandomTerm] = {}
        for term in whole.random:
            key = (term.intercept, frozenset(term.slopes), frozenset(term.grouping))
            random.setdefault(key, term)
        return Formula(self.text.strip(), self.ordered(whole.terms), tuple(random.values()))

    def sum(self) -> _Expression:
        total = _Expression()
        sign = self.accept("+", "-")
        while True:
            part = self.removal(sign) if sign and sign.kind == "-" else self.product()
            random = total.random + part.random
            self.check_size(len(random))
            terms = self.distinct(total.terms + part.terms)
            total = _Expression(terms, random, part.constant or total.constant)
            if not (sign := self.accept("+", "-")):
                return total

    def removal(self, minus: Token) -> _Expression:
        if not self.accept("1"):
            raise self.error(
                'Removing a term with "-" is not supported. Write only the terms that you want.',
                minus,
            )
        return _Expression(constant=minus._replace(kind="0"))

    def product(self) -> _Expression:
        left = self.nesting()
        while operator := self.accept("*", "/"):
            right = self.nesting()
            crossed = self.cross(left, right, operator)
            alone = right.terms if operator.kind == "*" else ()
            left = _Expression(self.distinct(left.terms + alone + crossed))
        return left

    def nesting(self) -> _Expression:
        left = self.interaction()
        while operator := self.accept("%in%"):
            left = _Expression(self.cross(left, self.interaction(), operator))
        return left

    def interaction(self) -> _Expression:
        left = self.power()
        while operator := self.accept(":"):
            left = _Expression(self.cross(left, self.power(), operator))
        return left

    def power(self) -> _Expression:
        base = result = self.atom()
        if not (operator := self.accept("^")):
            return base
        order = self.accept("number")
        if len(base.terms) == 1:
            # R reads x^2 as x, which nobody means.
            raise self.error(
                "Powers of a column go inside I(), as in I(age^2). Outside it, "
                f"{quote(operator.text)} crosses terms, as in (a + b + c)^2.",
                operator,
            )
        if not (order and order.text.isdigit() and int(order.text) > 0):
            raise self.error("A whole number is needed here, as in (a + b + c)^2.", order)
        for _ in range(min(int(order.text), max(len(base.terms), 2)) - 1):
            before, result = result, _Expression(self.cross(base, result, operator))
            if len(result.terms) == len(before.terms):
                break
        return result

    def cross(
        self, left: _Expression, right: _Expression, operator: Token
    ) -> tuple[frozenset[Operand], ...]:
        if left.random or right.random or left.constant or right.constant:
            raise self.error(
                f"{quote(operator.text)} joins columns only. Add random terms and the intercept "
                'with "+".',
                operator,
            )
        outer = (frozenset().union(*left.terms),) if operator.kind == "/" else left.terms
        inner = (frozenset().union(*right.terms),) if operator.kind == "%in%" else right.terms
        if operator.kind != "^":  # whose products are mostly repeats
            self.check_size(len(outer) * len(inner))
        return self.distinct(a | b for a in outer for b in inner)

    def atom(self) -> _Expression:
        if constant := self.accept("0", "1"):
            return _Expression(constant=constant)
        if opening := self.accept("("):
            return self.bracket(opening)
        operand = self.operand()
        self.first_seen.setdefault(operand, len(self.first_seen))
        return _Expression((frozenset([operand]),))

    def operand(self) -> Operand:
        if column := self.accept("column"):
            return Operand(column.text)
        function = self.accept("function")
        opening = self.accept("(") if function else None
        if not (function and opening):
            raise self.unexpected("A column name is needed here.")
        self.descend(opening)
        inner, step = self.operand(), function.text
        if step == "I" and self.accept("^"):
            if not (exponent := self.accept("number")):
                raise self.error(misused("I"))
            step = f"^{float(exponent.text):g}"
        elif step == "poly":
            step = self.polynomial()
        self.close(opening, misused(function.text))
        self.depth -= 1
        if step == inner.function == "factor":
            return inner
        if (
            inner.degree
            or inner.function == "factor"
            or (inner.steps and step in ("factor", "days"))
        ):
            raise self.error(
                f"{inner.label} cannot go inside {function.text}(). Use one of the two.", function
            )
        return inner.within(step)

    def polynomial(self) -> str:
        arguments = self.accept("arguments")
        match = _POLY_ARGUMENTS.fullmatch("".join(arguments.text.split()) if arguments else "")
        if not match:
            raise self.error(misused("poly"), arguments)
        if (degree := int(match[1] or 1)) > MAX_DEGREE:
            raise self.error(f"The limit is degree {MAX_DEGREE}; 2 or 3 is usual.", arguments)
        return f"{'raw' if (match[2] or 'F')[0] == 'T' else 'poly'}{degree}"

    def descend(self, opening: Token) -> None:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise self.error(
                f"Brackets are nested deeper than the limit of {MAX_NESTING}. Remove some.", opening
            )

    def bracket(self, opening: Token) -> _Expression:
        self.descend(opening)
        inner = self.sum()
        if bar := self.accept("|", "||"):
            inner = _Expression(random=self.random_terms(inner, bar, self.product()))
            self.close(opening, "A random term has one grouping, as in (1 | a) + (1 | b).")
        else:
            self.close(opening)
        self.depth -= 1
        return inner

    def random_terms(
        self, effects: _Expression, bar: Token, groups: _Expression
    ) -> tuple[RandomTerm, ...]:
        computed = any(o.function not in ("", "factor") for term in groups.terms for o in term)
        if groups.random or groups.constant or computed:
            raise self.error(f"Only grouping columns may follow {quote(bar.text)}.", bar)
        if effects.random or not (effects.terms or effects.has_intercept):
            raise self.error(f"Write 1, or columns, before {quote(bar.text)}.", bar)
        slopes = self.ordered(effects.terms)
        blocks = [(effects.has_intercept, slopes)]
        if bar.kind == "||":
            blocks = [(True, ())] if effects.has_intercept else []
            blocks += [(False, (slope,)) for slope in slopes]
        self.check_size(len(blocks) * len(groups.terms))
        return tuple(
            RandomTerm(intercept, block, tuple(dict.fromkeys(o.column for o in grouping)))
            for grouping in self.ordered(groups.terms)
            for intercept, block in blocks
        )

    def ordered(self, terms: Iterable[frozenset[Operand]]) -> tuple[Term, ...]:
        """As R does: main effects first, and the columns of a term as they first appeared."""
        place = self.first_seen.__getitem__
        return tuple(tuple(sorted(term, key=place)) for term in sorted(terms, key=len))

    def distinct(self, terms: Iterable[frozenset[Operand]]) -> tuple[frozenset[Operand], ...]:
        kept = tuple(dict.fromkeys(terms))
        self.check_size(len(kept))
        return kept

    def check_size(self, n_terms: int) -> None:
        if n_terms > MAX_COEFFICIENTS:
            raise self.error(
                f"The formula expands past the limit of {MAX_COEFFICIENTS:,} coefficients: each "
                '"*" doubles the number of terms. Join columns with "+", and keep "*" for the '
                "interactions that you need."
            )

    def accept(self, *kinds: str) -> Token | None:
        if self.next.kind not in kinds:
            return None
        token, self.next = self.next, next(self.tokens)
        return token

    def close(self, opening: Token, otherwise: str = "") -> None:
        if self.next.kind == "end":
            raise self.error('This bracket is never closed. Add a ")".', opening)
        if not self.accept(")"):
            raise self.error(otherwise) if otherwise else self.unexpected()

    def unexpected(
        self, otherwise: str = 'A "+" or another operator is needed here.'
    ) -> LindaError:
        kind = self.next.kind
        if kind == "~":
            return self.error(
                'Nothing may stand on the left of "~": the response is always the abundance of '
                'each feature. Write only the right side, as in "treatment + age".'
            )
        if kind == ")" and self.depth == 0:
            return self.error('This bracket was never opened. Remove it, or add a "(".')
        if kind in ("|", "||") and self.depth == 0:
            return self.error('A random term needs brackets, as in "treatment + (1 | subject)".')
        return self.error(otherwise)

    def error(self, problem: str, token: Token | None = None) -> LindaError:
        return formula_error(self.text, (token or self.next).position, problem)
