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
_BELOW_DETECTION = re.compile(r"<.*|(?:below )?[bl]?(?:lo[dq]|dl|ql|lq)|n\.?d\.?|not detected")
# The typographic minus, and full-width signs and digits.
_TO_ASCII = {0x2212: "-", **{0xFEE0 + ord(plain): plain for plain in "+,-.0123456789"}}


class NumberStyle:
    """One country's way to write numbers."""

    def __init__(self, decimal: str, thousands: str) -> None:
        self.decimal, self.thousands = decimal, thousands
        self._to_plain = str.maketrans(decimal, ".", thousands)
        self._pattern = re.compile(
            rf"[-+]?(?:\d*|[1-9]\d{{0,2}}([{thousands}])\d{{3}}(?:\1\d{{3}})*)"
            rf"(?:[{decimal}]\d+)?(?<=\d)(?:[eE][-+]?\d+)?"
        )

    def read(self, label: str) -> float | None:
        text = canonical(label).translate(_TO_ASCII)
        return float(text.translate(self._to_plain)) if self._pattern.fullmatch(text) else None


POINT, COMMA = NumberStyle(".", ", '\u2019"), NumberStyle(",", ". '\u2019")


def is_missing(label: str) -> bool:
    """Whether a label can only mean that the value is not known."""
    return bool(_MISSING.fullmatch(_plain(label)))


def may_be_missing(label: str) -> bool:
    """Whether it means so among numbers or dates."""
    return is_missing(label) or bool(_PERHAPS_MISSING.fullmatch(canonical(label).casefold()))


def is_below_detection(label: str) -> bool:
    return bool(_BELOW_DETECTION.fullmatch(canonical(label).casefold()))


def _plain(label: str) -> str:
    return re.sub(r"[\s_.-]+", " ", canonical(label).casefold())


def number_readings(labels: Sequence[str]) -> list[list[float]]:
    """Each different way to read all the labels as numbers: two for `1,200`, one beside `1,5`."""
    plain = [number for label in labels if (number := as_number(label)) is not None]
    if len(plain) == len(labels):
        return [plain]
    readings = []
    for style in (POINT, COMMA):
        numbers = [number for label in labels if (number := style.read(label)) is not None]
        if len(numbers) == len(labels) and numbers not in readings:
            readings.append(numbers)
    return readings


def may_be_codes(labels: Sequence[str]) -> bool:
    """A few whole numbers, or numbers such as `007` or a barcode that are written as names."""
    digits = [label.strip() for label in labels]
    if not all(re.fullmatch(r"-?\d+(?:\.0+)?", text) for text in digits):
        return False
    return len(digits) <= FEW_VALUES or any(re.match(r"0\d|\d{16}", text) for text in digits)
