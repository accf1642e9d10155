"""Every event that is not on the tape, from its JSON form."""

from typing import TypeAlias

from tapewatch.market import fields
from tapewatch.market.crosses import Cross, parse_cross
from tapewatch.market.errors import InvalidEvent, quoted
from tapewatch.market.fields import Json
from tapewatch.market.orders import Order, parse_order
from tapewatch.market.symbols import Classes
from tapewatch.market.tape import TAPE_TYPES
from tapewatch.rules.settings import Change, parse_change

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
        return parse_change(event, classes)
    known = ", ".join(TAPE_TYPES + ORDER_TYPES + SETTING_TYPES)
    raise InvalidEvent(f"type: {quoted(kind)} is not one of: {known}")
