"""The tape: quotes, stock quotes, trades and heartbeats as rows of one array, in log order."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from tapewatch.market.arrays import Ints, Records, join
from tapewatch.market.conditions import REGULAR
from tapewatch.market.exchanges import CONSOLIDATED, UNNAMED
from tapewatch.market.history import QUOTE_FIELDS
from tapewatch.market.limits import MAX_SIZE
from tapewatch.messages import field_types as types
from tapewatch.messages.declaration import Field, Input, When
from tapewatch.messages.fields import Json, type_of

QUOTE, STOCK_QUOTE, TRADE, HEARTBEAT = b"QSTH"

# Also the row of a packed frame. A trade keeps its price in `bid` and its size in `bid_size`.
ROW = np.dtype([*QUOTE_FIELDS, ("kind", "<u4"), ("root", "<u8"), ("contract", "<i8")])
Row: TypeAlias = tuple[int, int, int, int, int, int, int, int, int, int, int, int]


@dataclass(frozen=True, slots=True)
class Tape:
    """Rows of dtype ROW in log order. A slice shares its memory."""

    rows: Records
    ids: NDArray[np.object_] | None = None
    """Beside each row, the id that its source gave a trade, or None. Left out when there is none."""

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, span: slice) -> "Tape":
        return Tape(self.rows[span], None if self.ids is None else self.ids[span])

    def take(self, positions: Ints) -> "Tape":
        return Tape(self.rows.take(positions), None if self.ids is None else self.ids.take(positions))

    def all_ids(self) -> NDArray[np.object_]:
        return np.full(len(self), None, object) if self.ids is None else self.ids

    @staticmethod
    def of(rows: Sequence[Row], ids: Sequence[str | None] = ()) -> "Tape":
        return Tape(np.array(rows, ROW), np.array(ids, object) if any(ids) else None)

    @staticmethod
    def join(parts: Sequence["Tape"]) -> "Tape":
        if not parts:
            return Tape.of([])
        rows = join([part.rows for part in parts])
        if all(part.ids is None for part in parts):
            return Tape(rows)
        return Tape(rows, np.concatenate([part.all_ids() for part in parts]))

    def to_json(self) -> Iterator[Json]:
        for row, trade_id in zip(self.rows.tolist(), self.all_ids(), strict=True):
            yield row_to_json(row, trade_id)


def heartbeat_row(ts_ns: int) -> Row:
    return (ts_ns, 0, 0, 0, 0, CONSOLIDATED, REGULAR, UNNAMED, UNNAMED, HEARTBEAT, 0, 0)


def _size(side: str) -> Field:
    return types.whole("Contracts.", 0, MAX_SIZE).optional(0, needed=When(side, (None,), negated=True))


def _shown_by(about: str) -> Field:
    return types.exchange(about).optional(UNNAMED, ignored=When("exchange", ("O",), negated=True))


# Each value is stored in the column of ROW that has its name.
QUOTE_EVENT = Input(
    "quote",
    "One exchange's bid and offer in one series. It replaces that exchange's last.",
    {
        "ts": types.time("When it was quoted."),
        "series": types.series(),
        "exchange": types.exchange("Who quotes; `O` for a vendor's consolidated quote."),
        "bid": types.quoted_price("The bid, or null if there is none."),
        "bid_size": _size("bid"),
        "ask": types.quoted_price("The offer, or null or zero if there is none."),
        "ask_size": _size("ask"),
        "condition": types.QUOTE_CONDITION.optional(REGULAR),
        "bid_exchange": _shown_by("With exchange `O`, whose bid it is."),
        "ask_exchange": _shown_by("With exchange `O`, whose offer it is."),
    },
)
_STOCK_QUOTE = Input(
    "stock_quote",
    "A stock's national best bid and offer.",
    {
        "ts": types.time("When it was quoted."),
        "symbol": types.ticker("The ticker.").stored_as("series"),
        "bid": types.quoted_price("The bid, or null if there is none."),
        "ask": types.quoted_price("The offer, or null if there is none."),
    },
)
TRADE_EVENT = Input(
    "trade",
    "A print on the tape, or the cancel of one.",
    {
        "ts": types.time("When it printed."),
        "series": types.series(),
        "exchange": types.exchange("Where it traded."),
        "price": types.price("The price of one contract.").stored_as("bid"),
        "size": types.whole("Contracts.", most=MAX_SIZE).stored_as("bid_size"),
        "condition": types.TRADE_CONDITION,
        "id": types.name("By default, derived from its content and its count among repeats.").optional(),
    },
)
_HEARTBEAT = Input(
    "heartbeat",
    "A promise that no earlier quote is still to come. It has no key: send one to each partition.",
    {"ts": types.time("The time that the partition's quotes have reached.")},
)
TAPE_EVENTS = {QUOTE: QUOTE_EVENT, STOCK_QUOTE: _STOCK_QUOTE, TRADE: TRADE_EVENT, HEARTBEAT: _HEARTBEAT}
_KINDS = {str(declared.kind): kind for kind, declared in TAPE_EVENTS.items()}
TAPE_TYPES = tuple(_KINDS)
_COLUMNS = [column for column, _ in QUOTE_FIELDS]
_UNUSED = dict(zip(_COLUMNS, heartbeat_row(0), strict=False), series=(0, 0), id=None)
for _declared in TAPE_EVENTS.values():
    _declared.defaults = _UNUSED | _declared.defaults
_columns_in = itemgetter(*_COLUMNS)


def parse_row(event: Json) -> tuple[Row, str | None]:
    """One tape event as a row, with the trade's id if it has one."""
    kind = _KINDS[type_of(event, TAPE_TYPES)]
    values = TAPE_EVENTS[kind].read(event)
    row: Any = (*_columns_in(values), kind, *values["series"])
    return row, values["id"]


def row_to_json(row: Row, trade_id: str | None = None) -> Json:
    return TAPE_EVENTS[row[-3]].write(dict(zip(_COLUMNS, row, strict=False), series=row[-2:], id=trade_id))
