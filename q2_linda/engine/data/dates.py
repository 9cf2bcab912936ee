"""Read a column of dates, in whichever one order of day, month and year fits all of them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import datetime, timedelta

from q2_linda.engine.errors import LindaError, listing, quote
from q2_linda.engine.labels import canonical

_MONTHS = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
]
_FIELD = r"(\d{1,4}(?:st|nd|rd|th)?|[a-z]{3,9})"
_DATE = re.compile(
    rf"(?:(\d{{4}})(\d\d)(\d\d)|(\d\d?)([a-z]{{3}})(\d{{4}})"
    rf"|(?:[a-z]+day,? )?{_FIELD}[-/. ] ?{_FIELD}[-/., ] ?{_FIELD}\.?)"
    r"(?:(?:t|,? )(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?"
    r" ?(?P<half>[ap]m)? ?(?:z|utc|(?P<zone>[-+]\d\d):?(?P<zone_minute>\d\d)?)?)?"
)
_ORDERS = ("dmy", "mdy", "ymd")
_ISO = "Write the dates as year-month-day, such as 2023-11-20"


def is_date(label: str) -> bool:
    return any(_parse(label, order) for order in _ORDERS)


def read_dates(name: str, labels: Sequence[str]) -> list[datetime]:
    if wrong := [label for label in labels if not is_date(label)]:
        raise LindaError(
            f"days({name}) needs dates with a day, a month and a year, but {quote(name)} has "
            f"{listing(wrong, 3)}. {_ISO}, and leave missing cells empty."
        )
    tried = {order: [_parse(label, order) for label in labels] for order in _ORDERS}
    readings = [[d for d in dates if d] for dates in tried.values() if all(dates)]
    if not readings:
        odd = dict.fromkeys(labels[tried[order].index(None)] for order in _ORDERS[:2])
        raise LindaError(
            f"The dates in {quote(name)} do not all have the day and the month in the same order: "
            f"see {listing(odd)}. {_ISO}."
        )
    for label, first, *others in zip(labels, *readings):
        if other := next((date for date in others if date != first), None):
            raise LindaError(
                f"The dates in {quote(name)} are ambiguous: {quote(label)} could be "
                f"{in_words(first)} or {in_words(other)}, and no other date there tells the day "
                f"from the month. {_ISO}."
            )
    return readings[0]


def in_words(date: datetime) -> str:
    return f"{date.day} {_MONTHS[date.month - 1].title()} {date.year}"


def _parse(label: str, order: str) -> datetime | None:
    """`order` is used only where the label leaves it open."""
    text = canonical(label).casefold()
    match = _DATE.fullmatch(text)
    if not match:
        return None
    fields = [re.sub(r"(?<=\d)\D+", "", field) for field in match.groups()[:9] if field]
    if fields[0].isalpha():
        order = "mdy"
    elif len(fields[0]) == 4:
        order = "ymd"
    elif fields[1].isalpha():
        order = "dmy"
    elif order == "ymd" and not re.match(r"\d\d-\d\d-\d\d\b", text):
        return None
    year, month, day = (fields[order.index(letter)] for letter in "ymd")
    if len(year) not in (2, 4):
        return None
    if month.isalpha():
        month = next((str(i) for i, full in enumerate(_MONTHS, 1) if full.startswith(month)), "0")
    try:
        century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000
        return datetime(century + int(year), int(month), int(day)) + _time(match)
    except (ValueError, OverflowError):
        return None


def _time(match: re.Match[str]) -> timedelta:
    hour, minute = int(match["hour"] or 0), int(match["minute"] or 0)
    if hour > 24 or minute > 59:
        raise ValueError("no time of day")
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "pm")
    if zone := match["zone"]:
        hour, minute = hour - int(zone), minute - int(zone[0] + (match["zone_minute"] or "0"))
    return timedelta(hours=hour, minutes=minute, seconds=float(match["second"] or 0))
