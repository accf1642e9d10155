"""The settings that the rules allow, and requests to change them."""

from collections.abc import Callable
from hashlib import blake2b
from typing import Literal, NamedTuple

import orjson

from tapewatch.market import fields
from tapewatch.market.errors import InvalidEvent, quoted
from tapewatch.market.exchanges import AMERICAN, ARCA, ISE, NAMES, parse_exchange
from tapewatch.market.fields import Json, optional, required
from tapewatch.market.limits import MAX_QUANTITY, MAX_RATIO, MAX_REASON_LENGTH
from tapewatch.market.prices import CENT, DOLLAR, format_percent, format_price, parse_price
from tapewatch.market.symbols import Classes, Series, format_series, parse_root, parse_series
from tapewatch.market.times import parse_time


class Unit(NamedTuple):
    parse: Callable[[object], int]
    format: Callable[[int], str | int]


AMOUNT = Unit(parse_price, format_price)
PERCENT = Unit(parse_price, format_percent)
COUNT = Unit(fields.whole_number(0, MAX_QUANTITY * MAX_RATIO), int)
ONE_PERCENT = DOLLAR


class Setting(NamedTuple):
    exchanges: tuple[int, ...]
    unit: Unit
    default: int
    allowed: Literal["greater than", "at most", "at least"]
    scope: Literal["one class", "any", "all classes"]

    def parse(self, value: object) -> int:
        number = self.unit.parse(value)
        within = {
            "greater than": number > self.default,
            "at most": number <= self.default,
            "at least": number >= self.default,
        }
        if not within[self.allowed]:
            limit = f"{self.allowed} {self.unit.format(self.default)}"
            raise InvalidEvent(f"{self.unit.format(number)} is not allowed: the rule requires {limit}")
        return number


SETTINGS = {
    "filter_penny": Setting((ARCA, AMERICAN), AMOUNT, 10 * CENT, "greater than", "one class"),
    "filter_nickel": Setting((ARCA, AMERICAN), AMOUNT, 15 * CENT, "greater than", "one class"),
    "filter_dime": Setting((ARCA, AMERICAN), AMOUNT, 30 * CENT, "greater than", "one class"),
    "leg_amount": Setting((ISE,), AMOUNT, 10 * CENT, "at most", "any"),
    "leg_percent": Setting((ISE,), PERCENT, 500 * ONE_PERCENT, "at most", "any"),
    "spread_floor": Setting((ISE,), AMOUNT, DOLLAR, "at most", "all classes"),
    "vertical_amount": Setting((ISE,), AMOUNT, DOLLAR, "at most", "all classes"),
    "vertical_percent": Setting((ISE,), PERCENT, 10 * ONE_PERCENT, "at most", "all classes"),
    "limit_amount": Setting((ISE,), AMOUNT, 2 * DOLLAR, "at most", "all classes"),
    "limit_percent": Setting((ISE,), PERCENT, 10 * ONE_PERCENT, "at most", "all classes"),
    "max_contracts": Setting((ISE,), COUNT, 10_000, "at least", "all classes"),
    "max_shares": Setting((ISE,), COUNT, 100_000, "at least", "all classes"),
}


def format_settings(values: dict[str, int]) -> Json:
    return {name: SETTINGS[name].unit.format(int(value)) for name, value in values.items()}


def parse_settings(values: Json, exchange: int) -> dict[str, int]:
    known = [name for name, setting in SETTINGS.items() if exchange in setting.exchanges]
    for name in values:
        if name not in known:
            choices = f"it has {', '.join(known)}" if known else "it has none"
            raise InvalidEvent(f"{quoted(name)} is not a setting of {NAMES[exchange]}; {choices}")
    return {name: required(values, name, SETTINGS[name].parse) for name in known if name in values}


class Change(NamedTuple):
    """A `setting` event that the rules allow."""

    ts: int
    id: str
    by: str
    exchange: int
    values: dict[str, int]
    option_class: str | None
    series: Series | None
    until: int | None
    reason: str | None

    def digest(self) -> bytes:
        return blake2b(orjson.dumps(self.to_json()), digest_size=16).digest()

    def to_json(self) -> Json:
        return fields.without_nulls(
            {
                "type": "setting",
                "ts": self.ts,
                "id": self.id,
                "by": self.by,
                "exchange": chr(self.exchange),
                "set": format_settings(self.values),
                "class": None if self.series else self.option_class,
                "series": format_series(*self.series) if self.series else None,
                "until": self.until,
                "reason": self.reason,
            }
        )


def _check_scope(change: Change) -> None:
    if not change.values:
        raise InvalidEvent("set: it names no setting")
    if change.until is not None and change.until <= change.ts:
        raise InvalidEvent("until: it must be later than ts")
    for name in change.values:
        scope = SETTINGS[name].scope
        if scope == "all classes" and change.option_class:
            raise InvalidEvent(f"{name} applies uniformly to all classes, so it takes no class or series")
        if scope == "one class" and (change.series or not change.option_class):
            raise InvalidEvent(f"{name} is changed class by class, so it needs a class and no series")
        if scope == "one class" and change.until is None:
            raise InvalidEvent(f"until is missing, and a change to {name} must be temporary")


def parse_change(event: Json, classes: Classes) -> Change:
    exchange = required(event, "exchange", parse_exchange)
    series = optional(event, "series", parse_series, None)
    option_class = optional(event, "class", lambda name: classes.of_root(parse_root(name)), None)
    if series and option_class not in (None, classes.of(*series)):
        raise InvalidEvent(f"series: {format_series(*series)} is not of class {option_class}")
    change = Change(
        ts=required(event, "ts", parse_time),
        id=required(event, "id", fields.identifier),
        by=required(event, "by", fields.identifier),
        exchange=exchange,
        values=required(event, "set", lambda values: parse_settings(fields.an_object(values), exchange)),
        option_class=classes.of(*series) if series else option_class,
        series=series,
        until=optional(event, "until", parse_time, None),
        reason=optional(event, "reason", lambda value: fields.text(value, MAX_REASON_LENGTH), None),
    )
    _check_scope(change)
    return change
