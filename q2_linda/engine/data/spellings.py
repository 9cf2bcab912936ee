"""Numbers and missing values, as people and spreadsheets spell them."""

from __future__ import annotations

import re
from collections.abc import Sequence

from q2_linda.engine.labels import as_number, canonical

#: A column of no more whole numbers than this may be codes for groups.
FEW_VALUES = 5

# INSDC's and Qiita's terms, and what spreadsheets and programs leave in a gap.
_MISSING = re.compile(
    r"#?n/a|#(?:div/0|value|ref|num|null)!|#nv|<na>|nan|\?+|unknown|unspecified|unavailable"
    r"|undetermined|unrecorded|no (?:data|answer|response)|restricted access|missing(?:\s*:.*)?"
    r"|missing (?:data|value|not .*|restricted .*)|labcontrol test"
    r"|not (?:applicable|collected|provided|available|recorded|reported|specified|measured|known"
    r"|determined|given|stated)"
)
# North America, a knock-out and a negative test are levels too. "none" is nought, not a gap.
_PERHAPS_MISSING = re.compile(r"#?na|n\.a\.?|nat|null|\.|[-\u2013\u2014]+")
# The typographic minus, and full-width signs and digits.
_TO_ASCII = {0x2212: "-", **{0xFEE0 + ord(plain): plain for plain in "+,-.0123456789"}}
_MARKS = ((".", ", '\u2019"), (",", ". '\u2019"))  # a decimal mark, and its thousands marks
_NUMBERS = [
    re.compile(
        rf"[-+]?(?:\d*|[1-9]\d{{0,2}}([{thousands}])\d{{3}}(?:\1\d{{3}})*)"
        rf"(?:[{decimal}]\d+)?(?<=\d)(?:[eE][-+]?\d+)?"
    )
    for decimal, thousands in _MARKS
]


def is_missing(label: str) -> bool:
    """Whether a label can only mean that the value is not known."""
    return bool(_MISSING.fullmatch(_plain(label)))


def may_be_missing(label: str) -> bool:
    """Whether it means so among numbers or dates."""
    return is_missing(label) or bool(_PERHAPS_MISSING.fullmatch(canonical(label).casefold()))


def _plain(label: str) -> str:
    return re.sub(r"[\s_.-]+", " ", canonical(label).casefold())


def number_readings(labels: Sequence[str]) -> list[list[float]]:
    """Each different way to read all the labels as numbers: two for `1,200`, one beside `1,5`."""
    plain = [number for label in labels if (number := as_number(label)) is not None]
    if len(plain) == len(labels):
        return [plain]
    texts = [canonical(label).translate(_TO_ASCII) for label in labels]
    readings = []
    for pattern, (decimal, thousands) in zip(_NUMBERS, _MARKS):
        if all(pattern.fullmatch(text) for text in texts):
            marks = str.maketrans(decimal, ".", thousands)
            if (numbers := [float(text.translate(marks)) for text in texts]) not in readings:
                readings.append(numbers)
    return readings


def may_be_codes(labels: Sequence[str]) -> bool:
    """A few whole numbers, or numbers such as `007` or a barcode that are written as names."""
    digits = [label.strip() for label in labels]
    if not all(re.fullmatch(r"-?\d+(?:\.0+)?", text) for text in digits):
        return False
    return len(digits) <= FEW_VALUES or any(re.match(r"0\d|\d{16}", text) for text in digits)
