"""What a check of a deployment reports."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

_MOST_NAMED = 5


class Diagnosis(NamedTuple):
    status: Literal["ok", "warning", "problem", "not_run"]
    message: str
    remedy: str | None = None
    """Given unless the status is `ok`."""


def some_of(items: Sequence[object], separator: str = ", ") -> str:
    more = f" and {len(items) - _MOST_NAMED:,} more" if len(items) > _MOST_NAMED else ""
    return separator.join(map(str, items[:_MOST_NAMED])) + more


def counted(number: int, one: str, many: str | None = None) -> str:
    return f"{number:,} {one if number == 1 else many or one + 's'}"


def duration(seconds: float) -> str:
    for unit, length_s in (("days", 86_400), ("h", 3_600), ("min", 60)):
        if seconds >= 2 * length_s:
            return f"{seconds // length_s:,.0f} {unit}"
    return f"{max(seconds, 0):.0f} s"
