"""The functions that a formula may name, and what to write in place of those that it may not."""

from __future__ import annotations

from typing import NamedTuple

from q2_linda.engine.errors import join_words, quote

FACTOR_NAMES = ("factor", "as.factor", "as_factor", "as.character", "C")
#: What a user may type, and the function that it stands for.
FUNCTIONS = {
    **dict.fromkeys(FACTOR_NAMES, "factor"),
    **dict.fromkeys(("I", "as.numeric"), "I"),
    **{name: name for name in ("log", "log2", "log10", "log1p", "sqrt", "scale", "poly", "days")},
}

SET_REFERENCE = "Choose the reference with reference_levels, as in treatment::placebo."
SET_ORDER = 'For a trend over ordered levels, run contrast with kind "trend" and an order.'
_INSTEAD = {
    ("strata", "Error", "cluster", "Condition", "random", "re"): (
        "For samples that share a subject, a pair or a block, write a random term: (1 | {column})."
    ),
    ("offset",): (
        "Log ratios already allow for each sample's depth, so leave it out. For a measured "
        "microbial load, name its column in total_load."
    ),
    ("relevel", "fct_relevel", "Treatment", "reorder"): f"Write the column alone. {SET_REFERENCE}",
    ("ordered", "as.ordered"): f"Write the column alone, or in factor(). {SET_ORDER}",
    ("ns", "bs", "s", "rcs", "cr", "lo", "pspline"): (
        "For a curve, write poly({column}, 2) or poly({column}, 3), and read its global test."
    ),
    ("interaction",): 'Join the columns with "*", and compare their levels with contrast.',
    ("as.Date", "ymd", "dmy", "mdy", "difftime"): "For time in days, write days({column}).",
    ("center", "standardize"): "Write scale({column}).",
    ("ln",): "Write log({column}).",
    ("Q",): "Put backticks around an awkward name.",
}


class Operand(NamedTuple):
    """A column as the formula uses it: as it is, or inside functions."""

    column: str
    #: The functions applied, innermost first, with spaces between. Some carry a number: `^2` is
    #: `I(x^2)`, `poly2` is `poly(x, 2)`, and `raw2` is `poly(x, 2, raw = TRUE)`.
    function: str = ""

    @property
    def steps(self) -> list[str]:
        return self.function.split()

    @property
    def inner(self) -> Operand:
        """Without the outermost function."""
        return Operand(self.column, " ".join(self.steps[:-1]))

    @property
    def outer(self) -> str:
        return self.function.rpartition(" ")[2]

    @property
    def degree(self) -> int:
        """That of a polynomial, or else 0."""
        for prefix in ("poly", "raw"):
            if self.outer.startswith(prefix):
                return int(self.outer.removeprefix(prefix))
        return 0

    @property
    def label(self) -> str:
        if not self.function:
            return self.column
        inner = self.inner.label
        if self.degree:
            raw = ", raw = TRUE" if self.outer.startswith("raw") else ""
            return f"poly({inner}, {self.degree}{raw})"
        return f"I({inner}{self.outer})" if self.outer[0] == "^" else f"{self.outer}({inner})"

    def within(self, step: str) -> Operand:
        return Operand(self.column, " ".join([*self.steps, step]))


def unknown_function(name: str, column: str) -> str:
    """`column` is the function's first argument, or a stand-in for it."""
    bare = name.rpartition(".")[2] if name.startswith(("np.", "numpy.")) else name
    for names, cure in _INSTEAD.items():
        if bare in names:
            return f"Formulas here have no {name}(). {cure.format(column=column)}"
    if meant := [known for known in FUNCTIONS if known.casefold() == bare.casefold()]:
        return f"{quote(name)} is an unknown function. Write {meant[0]}({column})."
    known = join_words(f"{function}()" for function in dict.fromkeys(FUNCTIONS.values()))
    return (
        f"{quote(name)} is an unknown function: formulas have only {known}. Add any other "
        "transformation to the metadata as a column."
    )


def misused(function: str) -> str:
    """What to say where a function is given more than it takes."""
    if function == "I":
        return (
            "I() takes a column or its power, as in I(age^2). "
            "Add any other arithmetic to the metadata as a column."
        )
    if function == "poly":
        return "poly() takes one column name and a degree, as in poly(age, 2)."
    cure = {
        "factor": f" {SET_REFERENCE} {SET_ORDER}",
        "log": " There are also log2(x), log10(x) and, for log(x + 1), log1p(x).",
        "days": " It finds the format itself; dates such as 2023-11-20 are always understood.",
    }
    return f"{function}() takes one column name and nothing else.{cure.get(function, '')}"
