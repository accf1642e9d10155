"""Requests to change settings. Which settings there are is for the rules to say."""

from collections.abc import Mapping
from hashlib import blake2b
from typing import Any, NamedTuple, TypeAlias

import orjson

from tapewatch.market.errors import InvalidEvent, quoted
from tapewatch.market.exchanges import NAMES, parse_exchange
from tapewatch.market.limits import MAX_REASON_LENGTH
from tapewatch.market.symbols import Classes, Series, format_series, parse_root, parse_series
from tapewatch.market.times import parse_time
from tapewatch.messages import fields
from tapewatch.messages.fields import Json, optional, required

Settings: TypeAlias = Mapping[str, Any]
"""The rules' settings by name. Each has `exchanges`, `scope`, `parse` and `unit.format`."""


def parse_settings(values: Json, exchange: int, settings: Settings) -> dict[str, int]:
    known = [name for name, setting in settings.items() if exchange in setting.exchanges]
    for name in values:
        if name not in known:
            choices = f"it has {', '.join(known)}" if known else "it has none"
            raise InvalidEvent(f"{quoted(name)} is not a setting of {NAMES[exchange]}; {choices}")
    return {name: required(values, name, settings[name].parse) for name in known if name in values}


class Change(NamedTuple):
    """A `setting` event that the rules allow."""

    ts: int
    id: str
    by: str
    exchange: int
    values: dict[str, int]
    written: Json
    """The same values, as messages show them."""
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
                "set": self.written,
                "class": None if self.series else self.option_class,
                "series": format_series(*self.series) if self.series else None,
                "until": self.until,
                "reason": self.reason,
            }
        )


def _check_scope(change: Change, settings: Settings) -> None:
    if not change.values:
        raise InvalidEvent("set: it names no setting")
    if change.until is not None and change.until <= change.ts:
        raise InvalidEvent("until: it must be later than ts")
    for name in change.values:
        scope = settings[name].scope
        if scope == "all classes" and change.option_class:
            raise InvalidEvent(f"{name} applies uniformly to all classes, so it takes no class or series")
        if scope == "one class" and (change.series or not change.option_class):
            raise InvalidEvent(f"{name} is changed class by class, so it needs a class and no series")
        if scope == "one class" and change.until is None:
            raise InvalidEvent(f"until is missing, and a change to {name} must be temporary")


def parse_change(event: Json, classes: Classes, settings: Settings) -> Change:
    exchange = required(event, "exchange", parse_exchange)
    series = optional(event, "series", parse_series, None)
    option_class = optional(event, "class", lambda name: classes.of_root(parse_root(name)), None)
    if series and option_class not in (None, classes.of(*series)):
        raise InvalidEvent(f"series: {format_series(*series)} is not of class {option_class}")
    values = required(event, "set", lambda given: parse_settings(fields.an_object(given), exchange, settings))
    change = Change(
        ts=required(event, "ts", parse_time),
        id=required(event, "id", fields.identifier),
        by=required(event, "by", fields.identifier),
        exchange=exchange,
        values=values,
        written={name: settings[name].unit.format(value) for name, value in values.items()},
        option_class=classes.of(*series) if series else option_class,
        series=series,
        until=optional(event, "until", parse_time, None),
        reason=optional(event, "reason", lambda value: fields.text(value, MAX_REASON_LENGTH), None),
    )
    _check_scope(change, settings)
    return change
