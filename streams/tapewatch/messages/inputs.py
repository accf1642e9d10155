"""Every input, and the parser for those that are not on the tape."""

from collections.abc import Callable
from typing import TypeAlias

from tapewatch.market.errors import InvalidEvent, quoted
from tapewatch.market.symbols import Classes
from tapewatch.messages import fields
from tapewatch.messages.crosses import CROSS_EVENT, Cross, parse_cross
from tapewatch.messages.declaration import Input
from tapewatch.messages.fields import Json
from tapewatch.messages.orders import EXECUTION, ORDER, Order, parse_order
from tapewatch.messages.settings import Change, Settings, declare_setting, parse_change
from tapewatch.messages.tape import TAPE_EVENTS, TAPE_TYPES

Event: TypeAlias = Order | Cross | Change

_PARSERS: dict[str, Callable[[Json, Classes], Event]] = {
    "order": parse_order,
    "execution": parse_order,
    "cross": parse_cross,
}
ORDER_TYPES, SETTING_TYPES = tuple(_PARSERS), ("setting",)
INPUT_TYPES = TAPE_TYPES + ORDER_TYPES + SETTING_TYPES


def declare_inputs(settings: Settings) -> list[Input]:
    return [*TAPE_EVENTS.values(), ORDER, EXECUTION, CROSS_EVENT, declare_setting(settings)]


def parse_input(settings: Settings, event: Json, classes: Classes) -> Event:
    kind = fields.required(event, "type", fields.text)
    if kind in _PARSERS:
        return _PARSERS[kind](event, classes)
    if kind in SETTING_TYPES:
        return parse_change(event, classes, settings)
    raise InvalidEvent(f"type: {quoted(kind)} is not one of: {', '.join(INPUT_TYPES)}")
