"""Every event that is not on the tape, from its JSON form."""

from typing import TypeAlias

from tapewatch.market.errors import InvalidEvent, quoted
from tapewatch.market.symbols import Classes
from tapewatch.messages import fields
from tapewatch.messages.crosses import Cross, parse_cross
from tapewatch.messages.fields import Json
from tapewatch.messages.orders import Order, parse_order
from tapewatch.messages.settings import Change, parse_change
from tapewatch.messages.tape import TAPE_TYPES
from tapewatch.rules.settings import SETTINGS

Event: TypeAlias = Order | Cross | Change

ORDER_TYPES = ("order", "execution", "cross")
SETTING_TYPES = ("setting",)


def parse_event(event: Json, classes: Classes) -> Event:
    kind = fields.required(event, "type", fields.text)
    if kind in ("order", "execution"):
        return parse_order(event, classes)
    if kind == "cross":
        return parse_cross(event, classes)
    if kind == "setting":
        return parse_change(event, classes, SETTINGS)
    known = ", ".join(TAPE_TYPES + ORDER_TYPES + SETTING_TYPES)
    raise InvalidEvent(f"type: {quoted(kind)} is not one of: {known}")
