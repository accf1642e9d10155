"""Floor crosses: the two orders, the interest that they met, and what the floor reported."""

from collections import Counter
from collections.abc import Callable
from hashlib import blake2b
from typing import Any, NamedTuple

import orjson

from tapewatch.market.errors import InvalidEvent, quoted
from tapewatch.market.limits import MAX_FLOOR_ENTRIES
from tapewatch.market.symbols import Classes, Series
from tapewatch.messages.declaration import Field, Input, When
from tapewatch.messages.field_types import (
    MEMBER,
    REF,
    entries,
    exchange,
    flag,
    name,
    price,
    series,
    side,
    time,
    whole,
    word,
)
from tapewatch.messages.fields import BUY, SELL, SIDE_NAMES, Json

CROSS = "cross"
"""The counterparty that stands for the opposite order of the cross."""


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
        return (_CROWD_ENTRY if self.role else _BOOK_ENTRY).write(self._asdict())


class Fill(NamedTuple):
    against: str
    price: int
    size: int

    def to_json(self) -> Json:
        return _FILL.write(self._asdict())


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
        return CROSS_EVENT.write(self._asdict())


def _in_crowd(g_exempt: bool, **values: Any) -> Interest:
    return Interest(**values, g_exempt=g_exempt and values["role"] == "member")


def _floor_list(about: str, entry: Input, make: Callable[..., object], default: object = None) -> Field:
    return entries(about, entry, make, (0, MAX_FLOOR_ENTRIES)).optional(default)


_AMOUNT = {"price": price("Its price."), "size": whole("Contracts.")}
_INTEREST = {
    "id": name("Unique among the book and the crowd, and not `cross`."),
    "side": side("`buy` for a bid, `sell` for an offer."),
    **_AMOUNT,
}
_IN_CROWD = {
    "role": word("A market maker, or whom a broker acts for.", "market_maker", "member", "non_member"),
    "g_exempt": flag("It relies on the G exemption. Ignored unless the role is `member`.").optional(False),
}
_AGAINST = {"against": name("A book or crowd id, or `cross` for the opposite order of the cross.")}
_BOOK_ENTRY = Input(None, "A resting bid or offer.", _INTEREST | {"customer": flag("It is a Customer's.")})
_CROWD_ENTRY = Input(None, "A bid or offer in the crowd.", _INTEREST | _IN_CROWD)
_FILL = Input(None, "Contracts traded with one counterparty.", _AGAINST | _AMOUNT)
CROSS_EVENT = Input(
    "cross",
    "A floor cross, the interest that it met, and what the floor reported.",
    {
        "ts": time("When it was crossed."),
        "id": REF,
        "exchange": exchange("Whose rules apply."),
        "kind": word("Rule 6.47(a), (b), (c) or (e).", "regular", "facilitation", "solicited", "customer"),
        "series": series(),
        "price": price("The proposed price."),
        "qty": whole("Contracts."),
        "side": side("The agency or original order's. Required for `facilitation` and `solicited`.").optional(
            needed=When("kind", ("facilitation", "solicited"), remark=", and a {kind} cross needs it")
        ),
        "g_exempt": flag("The cross relies on the G exemption.").optional(False),
        "member": MEMBER,
        "book": _floor_list(
            "The Consolidated Book, in time order. Empty is not the same as absent.", _BOOK_ENTRY, Interest
        ),
        "crowd": _floor_list(
            "The trading crowd, in the order of its bids and offers.", _CROWD_ENTRY, _in_crowd, ()
        ),
        "fills": _floor_list(
            "What the floor reported. Together they may not exceed either order.", _FILL, Fill
        ),
    },
)


def _check_counterparties(cross: Cross) -> None:
    repeated, uses = Counter([CROSS, *(entry.id for entry in cross.interest)]).most_common(1)[0]
    if uses > 1:
        raise InvalidEvent(f"book and crowd: the id {quoted(repeated)} would name two counterparties")
    sides = {entry.id: (entry.side,) for entry in cross.interest}
    filled = Counter[int]()
    for index, fill in enumerate(cross.fills or ()):
        if fill.against != CROSS and fill.against not in sides:
            raise InvalidEvent(f"fills[{index}]: {quoted(fill.against)} is in neither the book nor the crowd")
        for taken in sides.get(fill.against, (BUY, SELL)):
            filled[-taken] += fill.size
    for order_side, total in filled.items():
        if total > cross.qty:
            order = f"the {SIDE_NAMES[order_side]} order of {cross.qty:,}"
            raise InvalidEvent(f"fills: {total:,} contracts exceed {order}")


def parse_cross(event: Json, classes: Classes) -> Cross:
    values = CROSS_EVENT.read(event)
    cross = Cross(**values, option_class=classes.of(*values["series"]))
    _check_counterparties(cross)
    return cross
