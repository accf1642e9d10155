"""The tape: quotes, trades, heartbeats and what a source says of them, as rows of one array in log order."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from tapewatch.market.arrays import Ints, Records, join
from tapewatch.market.conditions import REGULAR
from tapewatch.market.errors import InvalidEvent
from tapewatch.market.exchanges import CONSOLIDATED, EXCHANGES, UNNAMED
from tapewatch.market.history import CELL, QUOTE_FIELDS
from tapewatch.market.limits import MAX_SIZE
from tapewatch.market.rows import (
    COARSE,
    CONFIRMATION,
    EXTENDED,
    GAP,
    HEARTBEAT,
    KIND_BYTE,
    OWN_QUOTES,
    QUOTE,
    ROW,
    SAMPLED,
    START_OF_DAY,
    STOCK_QUOTE,
    TRADE,
    kinds,
    last_moment_ns,
    marked,
    scope_rows,
)
from tapewatch.messages import field_types as types
from tapewatch.messages.declaration import Field, Input, When
from tapewatch.messages.fields import Json, type_of

__all__ = [
    "COARSE", "CONFIRMATION", "EXTENDED", "GAP", "HEARTBEAT", "QUOTE", "ROW", "SAMPLED", "START_OF_DAY",
    "STOCK_QUOTE", "TRADE", "Tape", "kinds", "last_moment_ns", "marked", "scope_rows",
]  # fmt: skip

Row: TypeAlias = tuple[int, int, int, int, int, int, int, int, int, int, int, int]
Objects: TypeAlias = NDArray[np.object_]


def _filled(beside: Objects | None, count: int) -> Objects:
    return np.full(count, None, object) if beside is None else beside


def _joined(parts: Sequence["Tape"], beside: Sequence[Objects | None]) -> Objects | None:
    if all(one is None for one in beside):
        return None
    return np.concatenate([_filled(one, len(part)) for part, one in zip(parts, beside, strict=True)])


@dataclass(frozen=True, slots=True)
class Tape:
    """Rows of dtype ROW in log order. A slice shares its memory."""

    rows: Records
    ids: Objects | None = None
    """Beside each row, a trade's given id, a gap's reason, or None. Left out when there is none."""
    own_quotes: Objects | None = None
    """Likewise the quotes that came in a trade's own row, as the bytes of an array of CELL."""

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, span: slice) -> "Tape":
        beside = (None if one is None else one[span] for one in (self.ids, self.own_quotes))
        return Tape(self.rows[span], *beside)

    def take(self, positions: Ints) -> "Tape":
        beside = (None if one is None else one.take(positions) for one in (self.ids, self.own_quotes))
        return Tape(self.rows.take(positions), *beside)

    def all_ids(self) -> Objects:
        return _filled(self.ids, len(self))

    def all_own_quotes(self) -> Objects:
        return _filled(self.own_quotes, len(self))

    @staticmethod
    def of(rows: Sequence[Row], ids: Sequence[str | None] = ()) -> "Tape":
        return Tape(np.array(rows, ROW), np.array(ids, object) if any(ids) else None)

    @staticmethod
    def join(parts: Sequence["Tape"]) -> "Tape":
        if not parts:
            return Tape.of([])
        return Tape(
            join([part.rows for part in parts]),
            _joined(parts, [part.ids for part in parts]),
            _joined(parts, [part.own_quotes for part in parts]),
        )

    def to_json(self) -> Iterator[Json]:
        return map(row_to_json, self.rows.tolist(), self.all_ids(), self.all_own_quotes())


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
        "sampled": types.mark("It is a sample, and the quotes since the one before are not known."),
    },
)
_COLUMNS = [column for column, _ in QUOTE_FIELDS]
_columns_in = itemgetter(*_COLUMNS)
_OWN_QUOTE = Input(
    None,
    "A quote that came with a trade.",
    {name: QUOTE_EVENT.fields[name] for name in QUOTE_EVENT.fields if name in _COLUMNS}
    | {"ts": types.time("Since when the source knows it to have stood; otherwise the trade's time.")},
)
_OWN_QUOTE_LIST = types.entries(
    "The quotes in the trade's own row, one for each exchange at most. They speak for this trade alone.",
    _OWN_QUOTE,
    lambda **values: (*_columns_in(values), 0),
    (0, len(EXCHANGES)),
)


def parse_own_quotes(given: object) -> bytes | None:
    cells = np.array(list(_OWN_QUOTE_LIST.parse(given)), CELL)
    if len(set(cells["exchange"].tolist())) < len(cells):
        raise InvalidEvent("two of them are of one exchange")
    cells["seq"] = np.arange(len(cells))
    return cells.tobytes() or None


def own_quotes_to_json(cells: bytes) -> list[Json]:
    quotes = np.frombuffer(cells, CELL).tolist()
    return [_OWN_QUOTE.write(dict(zip(_COLUMNS, quote, strict=False))) for quote in quotes]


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
        "coarse": types.mark("Its time is cut to the millisecond."),
        "extended": types.mark("It is of the extended session."),
        "quotes": Field(_OWN_QUOTE_LIST.schema, parse_own_quotes, own_quotes_to_json).optional(),
    },
)
_HEARTBEAT = Input(
    "heartbeat",
    "A promise that no earlier quote is still to come. It has no key: send one to each partition.",
    {"ts": types.time("The time that the partition's quotes have reached.")},
)
_EVERY_CLASS = (0, 0)
_SCOPE = {
    "class": types.scope_class("The class. Without it or `series`, every class.").optional(_EVERY_CLASS),
    "series": types.scope_series("Only this option, whatever `class` says.").optional(_EVERY_CLASS),
}
_GAP = Input(
    "gap",
    "Quotes may be missing from this time on. Without a class or series, send one to each partition.",
    {
        "ts": types.time("Quotes dated before it are in doubt."),
        **_SCOPE,
        "exchange": types.exchange("Whose quotes. By default, every exchange's.").optional(UNNAMED),
        "reason": types.name("The cause, for people.", may_be_empty=True).optional().stored_as("id"),
    },
)
_START_OF_DAY = Input(
    "start_of_day",
    "The source starts afresh, with nothing missing. Without a class or series, send one to each partition.",
    {"ts": types.time("No option quote dated before it survives, and no gap."), **_SCOPE},
)
_CONFIRMATION = Input(
    "confirmation",
    "The source vouches that the quotes which it has sent give this series' NBBO, despite earlier gaps.",
    {"ts": types.time("It covers the quotes up to and including this time."), "series": types.series()},
)
TAPE_EVENTS = {
    QUOTE: QUOTE_EVENT,
    STOCK_QUOTE: _STOCK_QUOTE,
    TRADE: TRADE_EVENT,
    HEARTBEAT: _HEARTBEAT,
    GAP: _GAP,
    START_OF_DAY: _START_OF_DAY,
    CONFIRMATION: _CONFIRMATION,
}
_KINDS = {str(declared.kind): kind for kind, declared in TAPE_EVENTS.items()}
TAPE_TYPES = tuple(_KINDS)
MARKS = {"sampled": SAMPLED, "coarse": COARSE, "extended": EXTENDED}
_UNUSED = dict(zip(_COLUMNS, heartbeat_row(0), strict=False), series=_EVERY_CLASS, id=None, quotes=None)
for _declared in TAPE_EVENTS.values():
    _declared.defaults = _UNUSED | dict.fromkeys(MARKS, False) | _declared.defaults
for _declared in (_START_OF_DAY, _CONFIRMATION):
    _declared.defaults["exchange"] = UNNAMED


def parse_row(event: Json) -> tuple[Row, str | None, bytes | None]:
    """One tape event as a row, with what goes beside it in a Tape."""
    kind = _KINDS[type_of(event, TAPE_TYPES)]
    values = TAPE_EVENTS[kind].read(event)
    kind |= values["sampled"] * SAMPLED | values["coarse"] * COARSE | values["extended"] * EXTENDED
    row: Any = (*_columns_in(values), kind | OWN_QUOTES if values["quotes"] else kind, *values["series"])
    return row, values["id"] or None, values["quotes"]


def row_to_json(row: Row, given_id: str | None = None, own_quotes: bytes | None = None) -> Json:
    values: Json = dict(zip(_COLUMNS, row, strict=False), series=row[-2:], id=given_id, quotes=own_quotes)
    for name, mark in MARKS.items():
        values[name] = bool(row[-3] & mark)
    return TAPE_EVENTS[row[-3] & KIND_BYTE].write(values)
