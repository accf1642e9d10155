"""Floor crosses: the two orders, the interest that they met, and what the floor reported."""

from collections import Counter
from collections.abc import Callable
from hashlib import blake2b
from typing import Annotated, Any, NamedTuple

import orjson

from tapewatch.market.errors import InvalidEvent, quoted
from tapewatch.market.limits import MAX_FLOOR_ENTRIES
from tapewatch.market.symbols import Classes, Series
from tapewatch.messages import field_types as types
from tapewatch.messages.declaration import Field, Input, When, fields_of
from tapewatch.messages.fields import BUY, SELL, SIDE_NAMES, Json

CROSS = "cross"
"""The counterparty that stands for the opposite order of the cross."""
_ROLES = ("market_maker", "member", "non_member")
_KINDS = ("regular", "facilitation", "solicited", "customer")


class Interest(NamedTuple):
    """A bid or offer: in the crowd if it has a role, else on the book."""

    id: Annotated[str, types.name("Unique among the book and the crowd, and not `cross`.")]
    side: Annotated[int, types.side("`buy` for a bid, `sell` for an offer.")]
    price: Annotated[int, types.price("Its price.")]
    size: Annotated[int, types.whole("Contracts.")]
    customer: Annotated[bool, types.flag("It is a Customer's.")] = False
    role: Annotated[str | None, types.word("A market maker, or whom a broker acts for.", *_ROLES)] = None
    g_exempt: Annotated[bool, types.flag("A `member` relies on the G exemption.").optional(False)] = False

    def to_json(self) -> Json:
        return (_CROWD_ENTRY if self.role else _BOOK_ENTRY).write(self._asdict())


class Fill(NamedTuple):
    against: Annotated[str, types.name("A book or crowd id, or `cross` for the opposite order of the cross.")]
    price: Annotated[int, types.price("Its price.")]
    size: Annotated[int, types.whole("Contracts.")]

    def to_json(self) -> Json:
        return _FILL.write(self._asdict())


def _in_crowd(g_exempt: bool, **values: Any) -> Interest:
    return Interest(**values, g_exempt=g_exempt and values["role"] == "member")


def _floor_list(about: str, entry: Input, make: Callable[..., object], default: object = None) -> Field:
    return types.entries(about, entry, make, (0, MAX_FLOOR_ENTRIES)).optional(default)


_BOOK_ENTRY = Input(None, "A resting bid or offer.", fields_of(Interest, without=("role", "g_exempt")))
_CROWD_ENTRY = Input(None, "A bid or offer in the crowd.", fields_of(Interest, without=("customer",)))
_FILL = Input(None, "Contracts traded with one counterparty.", fields_of(Fill))
_BOOK = _floor_list("The Consolidated Book, in time order. Empty differs from absent.", _BOOK_ENTRY, Interest)
_CROWD = _floor_list("The trading crowd, in the order of its bids and offers.", _CROWD_ENTRY, _in_crowd, ())
_FILLS = _floor_list("What the floor reported. Together they may not exceed either order.", _FILL, Fill)
_IF_AGENCY = When("kind", ("facilitation", "solicited"), remark=", and a {kind} cross needs it")


class Cross(NamedTuple):
    ts: Annotated[int, types.time("When it was crossed.")]
    id: Annotated[str, types.REF]
    exchange: Annotated[int, types.exchange("Whose rules apply.")]
    kind: Annotated[str, types.word("Rule 6.47(a), (b), (c) or (e).", *_KINDS)]
    series: Annotated[Series, types.series()]
    price: Annotated[int, types.price("The proposed price.")]
    qty: Annotated[int, types.whole("Contracts.")]
    side: Annotated[int | None, types.side("The agency or original order's.").optional(needed=_IF_AGENCY)]
    g_exempt: Annotated[bool, types.flag("The cross relies on the G exemption.").optional(False)]
    member: Annotated[str | None, types.MEMBER]
    book: Annotated[tuple[Interest, ...] | None, _BOOK]
    crowd: Annotated[tuple[Interest, ...], _CROWD]
    fills: Annotated[tuple[Fill, ...] | None, _FILLS]
    option_class: str

    @property
    def interest(self) -> tuple[Interest, ...]:
        return (self.book or ()) + self.crowd

    def digest(self) -> bytes:
        """The same for the same content, however it was spelled. Alert ids derive from it."""
        return blake2b(orjson.dumps(self.to_json()), digest_size=16).digest()

    def to_json(self) -> Json:
        return CROSS_EVENT.write(self._asdict())


_ABOUT = "A floor cross, the interest that it met, and what the floor reported."
CROSS_EVENT = Input("cross", _ABOUT, fields_of(Cross))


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
