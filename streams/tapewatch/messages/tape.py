"""The tape: quotes, stock quotes, trades and heartbeats as rows of one array, in log order."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from tapewatch.market.arrays import Ints, Records, join
from tapewatch.market.conditions import REGULAR, UNKNOWN, parse_quote_condition, parse_trade_condition
from tapewatch.market.errors import InvalidEvent
from tapewatch.market.exchanges import CONSOLIDATED, UNNAMED, parse_exchange
from tapewatch.market.history import QUOTE_FIELDS
from tapewatch.market.limits import MAX_SIZE
from tapewatch.market.prices import ABSENT, format_price, format_side, parse_price
from tapewatch.market.symbols import format_series, parse_series, parse_stock
from tapewatch.market.times import parse_time
from tapewatch.messages import fields
from tapewatch.messages.fields import Json, optional, required

QUOTE, STOCK_QUOTE, TRADE, HEARTBEAT = b"QSTH"

# Also the row of a packed frame. A trade keeps its price in `bid` and its size in `bid_size`.
ROW = np.dtype([*QUOTE_FIELDS, ("kind", "<u4"), ("root", "<u8"), ("contract", "<i8")])
Row: TypeAlias = tuple[int, int, int, int, int, int, int, int, int, int, int, int]


@dataclass(frozen=True, slots=True)
class Tape:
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


def parse_side_price(value: object) -> int:
    return ABSENT if value is None else parse_price(value)


def _quote_side(event: Json, name: str) -> tuple[int, int]:
    price = required(event, name, parse_side_price)
    if price == ABSENT:
        return price, optional(event, f"{name}_size", fields.size, 0)
    return price, required(event, f"{name}_size", fields.size)


def _parse_quote(event: Json, ts_ns: int) -> Row:
    series = required(event, "series", parse_series)
    exchange = required(event, "exchange", parse_exchange)
    bid, bid_size = _quote_side(event, "bid")
    ask, ask_size = _quote_side(event, "ask")
    condition = optional(event, "condition", parse_quote_condition, REGULAR)
    named = (UNNAMED, UNNAMED)
    if exchange == CONSOLIDATED:
        named = (
            optional(event, "bid_exchange", parse_exchange, UNNAMED),
            optional(event, "ask_exchange", parse_exchange, UNNAMED),
        )
    return (ts_ns, bid, ask, bid_size, ask_size, exchange, condition, *named, QUOTE, *series)


def _parse_stock_quote(event: Json, ts_ns: int) -> Row:
    stock = required(event, "symbol", parse_stock)
    bid = required(event, "bid", parse_side_price)
    ask = required(event, "ask", parse_side_price)
    return (ts_ns, bid, ask, 0, 0, CONSOLIDATED, REGULAR, UNNAMED, UNNAMED, STOCK_QUOTE, *stock)


def _parse_trade(event: Json, ts_ns: int) -> Row:
    series = required(event, "series", parse_series)
    exchange = required(event, "exchange", parse_exchange)
    price = required(event, "price", parse_price)
    size = required(event, "size", _trade_size)
    condition = required(event, "condition", parse_trade_condition)
    return (ts_ns, price, 0, size, 0, exchange, condition, UNNAMED, UNNAMED, TRADE, *series)


_trade_size = fields.whole_number(1, MAX_SIZE)
_PARSERS: dict[str, Callable[[Json, int], Row]] = {
    "quote": _parse_quote,
    "stock_quote": _parse_stock_quote,
    "trade": _parse_trade,
    "heartbeat": lambda _event, ts_ns: heartbeat_row(ts_ns),
}
TAPE_TYPES = tuple(_PARSERS)


def parse_row(event: Json) -> tuple[Row, str | None]:
    """One tape event as a row, with the trade's id if it has one."""
    kind = required(event, "type", fields.text)
    if kind not in _PARSERS:
        raise InvalidEvent(f"type: {kind!r} is not one of: {', '.join(TAPE_TYPES)}")
    row = _PARSERS[kind](event, required(event, "ts", parse_time))
    return row, optional(event, "id", fields.identifier, None) if kind == "trade" else None


def row_to_json(row: Row, trade_id: str | None = None) -> Json:
    ts, bid, ask, bid_size, ask_size, exchange, condition, bid_by, ask_by, kind, root, contract = row
    if kind == HEARTBEAT:
        return {"type": "heartbeat", "ts": ts}
    name = format_series(root, contract)
    if kind == STOCK_QUOTE:
        prices = {"bid": format_side(bid), "ask": format_side(ask)}
        return {"type": "stock_quote", "ts": ts, "symbol": name} | prices
    common = {"ts": ts, "series": name, "exchange": chr(exchange)}
    if kind == TRADE:
        letter = None if condition == UNKNOWN else chr(condition)
        terms = {"price": format_price(bid), "size": bid_size, "condition": letter}
        return {"type": "trade"} | common | terms | ({"id": trade_id} if trade_id else {})
    sides = {"bid": format_side(bid), "bid_size": bid_size, "ask": format_side(ask), "ask_size": ask_size}
    extras = {
        "condition": None if condition == REGULAR else chr(condition),
        "bid_exchange": chr(bid_by) if bid_by else None,
        "ask_exchange": chr(ask_by) if ask_by else None,
    }
    return {"type": "quote"} | common | sides | fields.without_nulls(extras)
