"""Floor crosses: the two orders, the interest that they met, and what the floor reported."""

from collections import Counter
from collections.abc import Callable
from hashlib import blake2b
from typing import NamedTuple, TypeVar

import orjson

from tapewatch.market.errors import InvalidEvent, quoted
from tapewatch.market.exchanges import parse_exchange
from tapewatch.market.limits import MAX_FLOOR_ENTRIES
from tapewatch.market.prices import format_price, parse_price
from tapewatch.market.symbols import Classes, Series, format_series, parse_series
from tapewatch.market.times import parse_time
from tapewatch.messages import fields
from tapewatch.messages.fields import BUY, SELL, SIDE_NAMES, Json, optional, required

CROSS = "cross"
"""The counterparty that stands for the opposite order of the cross."""
T = TypeVar("T")


class Interest(NamedTuple):
    """A bid or offer: in the crowd if it has a role, else on the book."""

    id: str
    side: int
    price: int
    size: int
    customer: bool = False
    role: str | None = None
    g_exempt: bool = False

    def to_json(self) -> Json:
        who = {"role": self.role, "g_exempt": self.g_exempt} if self.role else {"customer": self.customer}
        terms = {"side": SIDE_NAMES[self.side], "price": format_price(self.price), "size": self.size}
        return {"id": self.id} | terms | who


class Fill(NamedTuple):
    against: str
    price: int
    size: int

    def to_json(self) -> Json:
        return {"against": self.against, "price": format_price(self.price), "size": self.size}


class Cross(NamedTuple):
    ts: int
    id: str
    option_class: str
    member: str | None
    exchange: int
    kind: str
    series: Series
    price: int
    qty: int
    side: int | None
    g_exempt: bool
    book: tuple[Interest, ...] | None
    crowd: tuple[Interest, ...]
    fills: tuple[Fill, ...] | None

    @property
    def interest(self) -> tuple[Interest, ...]:
        return (self.book or ()) + self.crowd

    def digest(self) -> bytes:
        """The same for the same content, however it was spelled. Alert ids derive from it."""
        return blake2b(orjson.dumps(self.to_json()), digest_size=16).digest()

    def to_json(self) -> Json:
        return fields.without_nulls(
            {
                "type": "cross",
                "ts": self.ts,
                "id": self.id,
                "exchange": chr(self.exchange),
                "kind": self.kind,
                "series": format_series(*self.series),
                "price": format_price(self.price),
                "qty": self.qty,
                "side": SIDE_NAMES[self.side] if self.side else None,
                "g_exempt": self.g_exempt,
                "member": self.member,
                "book": None if self.book is None else [entry.to_json() for entry in self.book],
                "crowd": [entry.to_json() for entry in self.crowd],
                "fills": None if self.fills is None else [fill.to_json() for fill in self.fills],
            }
        )


_kind = fields.word_of("regular", "facilitation", "solicited", "customer")
_role = fields.word_of("market_maker", "member", "non_member")


def _parse_interest(entry: Json) -> Interest:
    return Interest(
        required(entry, "id", fields.identifier),
        required(entry, "side", fields.side),
        required(entry, "price", parse_price),
        required(entry, "size", fields.quantity),
    )


def _parse_book_entry(entry: Json) -> Interest:
    return _parse_interest(entry)._replace(customer=required(entry, "customer", fields.flag))


def _parse_crowd_entry(entry: Json) -> Interest:
    role = required(entry, "role", _role)
    g_exempt = optional(entry, "g_exempt", fields.flag, False) and role == "member"
    return _parse_interest(entry)._replace(role=role, g_exempt=g_exempt)


def _parse_fill(entry: Json) -> Fill:
    return Fill(
        required(entry, "against", fields.identifier),
        required(entry, "price", parse_price),
        required(entry, "size", fields.quantity),
    )


def _optional_list(event: Json, name: str, parse: Callable[[Json], T]) -> tuple[T, ...] | None:
    return None if event.get(name) is None else fields.entries(event, name, parse, MAX_FLOOR_ENTRIES)


def _check_counterparties(cross: Cross) -> None:
    name, uses = Counter([CROSS, *(entry.id for entry in cross.interest)]).most_common(1)[0]
    if uses > 1:
        raise InvalidEvent(f"book and crowd: the id {quoted(name)} would name two counterparties")
    sides = {entry.id: (entry.side,) for entry in cross.interest}
    filled = Counter[int]()
    for index, fill in enumerate(cross.fills or ()):
        if fill.against != CROSS and fill.against not in sides:
            raise InvalidEvent(f"fills[{index}]: {quoted(fill.against)} is in neither the book nor the crowd")
        for side in sides.get(fill.against, (BUY, SELL)):
            filled[-side] += fill.size
    for side, total in filled.items():
        if total > cross.qty:
            order = f"the {SIDE_NAMES[side]} order of {cross.qty:,}"
            raise InvalidEvent(f"fills: {total:,} contracts exceed {order}")


def parse_cross(event: Json, classes: Classes) -> Cross:
    kind = required(event, "kind", _kind)
    series = required(event, "series", parse_series)
    side = optional(event, "side", fields.side, None)
    if side is None and kind in ("facilitation", "solicited"):
        raise InvalidEvent(f"side is missing, and a {kind} cross needs it")
    cross = Cross(
        ts=required(event, "ts", parse_time),
        id=required(event, "id", fields.identifier),
        option_class=classes.of(*series),
        member=optional(event, "member", fields.text, None),
        exchange=required(event, "exchange", parse_exchange),
        kind=kind,
        series=series,
        price=required(event, "price", parse_price),
        qty=required(event, "qty", fields.quantity),
        side=side,
        g_exempt=optional(event, "g_exempt", fields.flag, False),
        book=_optional_list(event, "book", _parse_book_entry),
        crowd=_optional_list(event, "crowd", _parse_crowd_entry) or (),
        fills=_optional_list(event, "fills", _parse_fill),
    )
    _check_counterparties(cross)
    return cross
