"""Complex orders and their executions.

The numbers are packed as they are parsed, so that a batch becomes arrays with one join.
"""

import struct
from hashlib import blake2b
from typing import NamedTuple

import numpy as np

from tapewatch.market.errors import InvalidEvent
from tapewatch.market.exchanges import parse_exchange
from tapewatch.market.limits import MAX_LEGS, MAX_RATIO, MIN_LEGS
from tapewatch.market.prices import format_price, parse_net_price, parse_price
from tapewatch.market.symbols import STOCK, Classes, format_series, parse_series, parse_stock
from tapewatch.market.times import parse_time
from tapewatch.messages import fields
from tapewatch.messages.fields import BUY, SIDE_NAMES, Json, optional, required

MECHANISMS = (None, "facilitation", "solicited", "pim")
REPORTS = (None, "accepted", "rejected")
ACCEPTED, REJECTED = 1, 2


class Terms(NamedTuple):
    ts: int
    price: int
    qty: int
    exchange: int
    side: int
    leg_count: int
    mechanism: int = 0
    reported: int = 0
    is_execution: bool = False
    is_market: bool = False
    is_quote: bool = False
    no_trade_through: bool = False


class Leg(NamedTuple):
    root: int
    contract: int
    side: int
    ratio: int
    price: int


TERMS_BYTES = struct.Struct("<qqqBbBBB????")
LEG_BYTES = struct.Struct("<Qqqqq")
TERMS = np.dtype(
    [(name, "<" + code) for name, code in zip(Terms._fields, TERMS_BYTES.format[1:], strict=True)]
)
LEG = np.dtype([(name, "<" + code) for name, code in zip(Leg._fields, LEG_BYTES.format[1:], strict=True)])


class Order(NamedTuple):
    """An order or an execution, with its side and legs as they were written."""

    ts: int
    id: str
    option_class: str
    member: str | None
    order_id: str | None
    packed_terms: bytes
    packed_legs: bytes

    @property
    def terms(self) -> Terms:
        return Terms(*TERMS_BYTES.unpack(self.packed_terms))

    @property
    def legs(self) -> list[Leg]:
        return [Leg(*leg) for leg in LEG_BYTES.iter_unpack(self.packed_legs)]

    def digest(self) -> bytes:
        """The same for the same content, however it was spelled. Alert ids derive from it."""
        names = f"{self.id}\0{self.member or ''}\0{self.order_id or ''}".encode()
        return blake2b(self.packed_terms + self.packed_legs + names, digest_size=16).digest()

    def to_json(self) -> Json:
        terms = self.terms
        return fields.without_nulls(
            {
                "type": "execution" if terms.is_execution else "order",
                "ts": self.ts,
                "id": self.id,
                "exchange": chr(terms.exchange),
                "qty": terms.qty,
                "side": SIDE_NAMES[terms.side],
                "order_type": "market" if terms.is_market else "limit",
                "price": None if terms.is_market or terms.is_execution else format_price(terms.price),
                "legs": [_leg_to_json(leg, terms.is_execution) for leg in self.legs],
                "member": self.member,
                "order_id": self.order_id,
                "mechanism": MECHANISMS[terms.mechanism],
                "reported": REPORTS[terms.reported],
                "is_quote": terms.is_quote or None,
                "no_trade_through": terms.no_trade_through or None,
            }
        )


def _leg_to_json(leg: Leg, priced: bool) -> Json:
    instrument = {"stock" if leg.contract == STOCK else "series": format_series(leg.root, leg.contract)}
    price = {"price": format_price(leg.price)} if priced else {}
    return instrument | {"side": SIDE_NAMES[leg.side], "ratio": leg.ratio} | price


_ratio = fields.whole_number(1, MAX_RATIO)
parse_is_market = fields.one_of({"limit": False, "market": True})
parse_mechanism = fields.one_of({name: number for number, name in enumerate(MECHANISMS) if name})
parse_reported = fields.one_of({name: number for number, name in enumerate(REPORTS) if name})


def _parse_leg(leg: Json, priced: bool) -> Leg:
    if leg.get("stock") is None:
        instrument = required(leg, "series", parse_series)
    elif leg.get("series") is None:
        instrument = required(leg, "stock", parse_stock)
    else:
        raise InvalidEvent("a leg has a series or a stock, not both")
    side, ratio = required(leg, "side", fields.side), required(leg, "ratio", _ratio)
    return Leg(*instrument, side, ratio, required(leg, "price", parse_price) if priced else 0)


def _class_of(legs: tuple[Leg, ...], classes: Classes) -> str:
    if len(legs) < MIN_LEGS:
        raise InvalidEvent(f"legs: there must be {MIN_LEGS} to {MAX_LEGS}, not {len(legs)}")
    instruments = [(leg.root, leg.contract) for leg in legs]
    if len(set(instruments)) < len(legs):
        twice = max(instruments, key=instruments.count)
        raise InvalidEvent(f"legs: {format_series(*twice)} appears twice")
    names = {classes.of(*instrument) for instrument in instruments}
    if len(names) > 1:
        raise InvalidEvent(f"legs: they must be of one class, not {' and '.join(sorted(names))}")
    return names.pop()


def parse_order(event: Json, classes: Classes) -> Order:
    """An `order` or `execution` event."""
    executed = event["type"] == "execution"
    ts_ns = required(event, "ts", parse_time)
    ref = required(event, "id", fields.identifier)
    legs = fields.entries(event, "legs", lambda leg: _parse_leg(leg, executed), MAX_LEGS)
    option_class = _class_of(legs, classes)
    is_market = optional(event, "order_type", parse_is_market, False)
    terms = Terms(
        ts=ts_ns,
        price=0 if executed or is_market else required(event, "price", parse_net_price),
        qty=required(event, "qty", fields.quantity),
        exchange=required(event, "exchange", parse_exchange),
        side=optional(event, "side", fields.side, BUY),
        leg_count=len(legs),
        mechanism=optional(event, "mechanism", parse_mechanism, 0),
        reported=0 if executed else optional(event, "reported", parse_reported, 0),
        is_execution=executed,
        is_market=is_market,
        is_quote=not executed and optional(event, "is_quote", fields.flag, False),
        no_trade_through=executed and optional(event, "no_trade_through", fields.flag, False),
    )
    return Order(
        ts_ns,
        ref,
        option_class,
        optional(event, "member", fields.text, None),
        optional(event, "order_id", fields.text, None) if executed else None,
        TERMS_BYTES.pack(*terms),
        b"".join(LEG_BYTES.pack(*leg) for leg in legs),
    )
