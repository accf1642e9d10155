"""Dates and times as people and spreadsheets write them. Nothing ambiguous is guessed."""

import re
from collections.abc import Iterable
from datetime import date, datetime, time, tzinfo
from functools import lru_cache

from tapewatch.formats.files.text.lines import Ambiguous
from tapewatch.market.errors import InvalidEvent, quoted
from tapewatch.market.times import SECOND_NS, epoch_ns, parse_time

_MONTH_NAMES = (
    "january", "february", "march", "april", "may", "june",
    "july", "august", "september", "october", "november", "december",
)  # fmt: skip
_MONTHS = {name[:letters]: n for n, name in enumerate(_MONTH_NAMES, 1) for letters in (3, 4, None)}
_SPELLINGS = [
    re.compile(spelling, re.ASCII | re.IGNORECASE)
    for spelling in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
        r"(?P<day>\d\d?)[-. ]*(?P<month>[a-z]{3,9})[-., ]*(?P<year>\d{4}|\d\d)",
        r"(?P<month>[a-z]{3,9})[-. ]*(?P<day>\d\d?)[-, ]+(?P<year>\d{4})",
    )
]
# With dashes a short year is refused, since it may as well come first.
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|(?<!-)\d\d)(?!\d)", re.ASCII)
_MOMENT = re.compile(
    r"(?P<day>.{6,24}?)(?:T|-|,? {1,3})(?P<hour>\d\d?):(?P<minute>\d\d)"
    r"(?::(?P<second>[0-5]\d)(?:[.,](?P<fraction>\d{1,9}))?)?"
    r"\s?(?P<half>[AP]M)? ?(?P<utc>Z|UTC|GMT)?(?P<offset>[+-]\d\d(?::?\d\d)?)?",
    re.ASCII | re.IGNORECASE,
)
_COMPACT_ISO = re.compile(r"\d{8}T\d{4}", re.ASCII)


def date_order_shown(cells: Iterable[str]) -> str | None:
    """`mdy` or `dmy`, if days above 12 among these cells prove one and only one of them."""
    matches = filter(None, map(_YEAR_LAST.match, cells))
    orders = {order for m in matches for order, day in (("dmy", m[1]), ("mdy", m[3])) if int(day) > 12}
    return orders.pop() if len(orders) == 1 else None


def _date_parts(text: str, order: str | None) -> tuple[str, str, str]:
    if match := _YEAR_LAST.fullmatch(text):
        first, separator, second, year = match.groups()
        # Nobody puts the month first between dots.
        order = "dmy" if separator == "." else order or date_order_shown([text])
        if order is None and int(first) != int(second):
            raise Ambiguous(
                f"{quoted(text)} may have the month or the day first; add --date-order mdy or dmy"
            )
        return (year, first, second) if order == "mdy" else (year, second, first)
    for spelling in _SPELLINGS:
        if match := spelling.fullmatch(text):
            return match["year"], match["month"], match["day"]
    serial = "; a spreadsheet's serial number must be formatted as a date" if text[:5].isdigit() else ""
    raise InvalidEvent(f"{quoted(text)} is not a date such as 2026-06-01{serial}")


@lru_cache(maxsize=1 << 12)
def parse_date(text: str, order: str | None = None) -> date:
    year, month, day = _date_parts(text, order)
    month_number = int(month) if month.isdigit() else _MONTHS.get(month.lower(), 0)
    try:
        return date(int(year) + (2000 if len(year) == 2 else 0), month_number, int(day))
    except ValueError as error:
        raise InvalidEvent(f"{quoted(text)} is not a real date: {error}") from error


def parse_day(text: str, order: str | None) -> date:
    """A date, with or without the midnight that data frames and spreadsheets add to it."""
    match = _MOMENT.fullmatch(text)
    return parse_date(match["day"] if match else text, order)


def lacks_seconds(text: str) -> bool:
    match = _MOMENT.fullmatch(text)
    return match is not None and match["second"] is None


@lru_cache(maxsize=1 << 12)
def _minute_ns(day: date, hour: int, minute: int, zone: tzinfo | str) -> int:
    if hour > 23 or minute > 59:
        raise InvalidEvent(f"{hour}:{minute:02d} is not a time of day")
    if isinstance(zone, str):
        return parse_time(f"{day}T{hour:02d}:{minute:02d}{zone}")
    local = datetime.combine(day, time(hour, minute), zone)
    if local.utcoffset() != local.replace(fold=1).utcoffset():
        cause = f"{day} {hour:02d}:{minute:02d} is skipped or repeated when the clocks change in {zone}"
        raise InvalidEvent(f"{cause}; write the time with its offset")
    if not 1990 <= day.year < 2200:
        raise InvalidEvent(f"{day} is not in the years 1990 to 2199")
    return epoch_ns(local)


def parse_moment(text: str, zone: tzinfo | None, order: str | None = None) -> int:
    """A date and a time of day as nanoseconds. `zone` is for text that has none."""
    match = _MOMENT.fullmatch(text)
    if not match:
        if _COMPACT_ISO.match(text):
            return parse_time(text)
        raise InvalidEvent(f"{quoted(text)} is not a date and time such as 2026-06-01 14:00:00")
    day, hour_text, minute, second, fraction, half, utc, offset = match.groups(default="")
    where = offset or (utc and "Z") or zone
    if not where:
        raise Ambiguous(f"{quoted(text)} has no time zone; name it, as in --timezone America/New_York")
    hour = int(hour_text)
    if half:
        if not 1 <= hour <= 12:
            raise InvalidEvent(f"{quoted(text)} has {half} after an hour that is not 1 to 12")
        hour = hour % 12 + (12 if half.upper() == "PM" else 0)
    start_ns = _minute_ns(parse_date(day, order), hour, int(minute), where)
    return start_ns + int(second or 0) * SECOND_NS + int(fraction.ljust(9, "0"))
