"""JSON tape events to rows, a column at a time.

Plainly written quotes take the fast route. Anything else is left to `parse_row`, which alone
decides what is valid and words the errors.
"""

from collections.abc import Callable, Iterable
from itertools import repeat
from typing import Any

import numpy as np

from tapewatch.market.arrays import Flags, Ints, Records
from tapewatch.market.conditions import parse_quote_condition
from tapewatch.market.errors import InvalidEvent
from tapewatch.market.exchanges import CONSOLIDATED, UNNAMED, parse_exchange
from tapewatch.market.fields import Json
from tapewatch.market.limits import MAX_SIZE, MAX_TS_NS, MIN_TS_NS
from tapewatch.market.symbols import EXPIRY_PLACE, PUT_PLACE, STOCK, well_formed
from tapewatch.market.tape import QUOTE, ROW, Tape, parse_row, parse_side_price

_UNUSUAL = -2
_MISSING = "missing"
_OSI_LENGTH = 21
_FEWEST_FOR_COLUMNS = 24
_PLACES = np.array(
    [EXPIRY_PLACE * 10**n for n in range(5, -1, -1)] + [PUT_PLACE] + [10**n for n in range(7, -1, -1)]
)


class _Memo(dict[Any, int]):
    """A parser's answers, remembered so that `map` can run it at the speed of a look-up."""

    def __init__(self, parse: Callable[[Any], int]) -> None:
        self._parse = parse

    def __missing__(self, value: Any) -> int:
        try:
            answer = self._parse(value)
        except InvalidEvent:
            return _UNUSUAL
        if len(self) >= 1 << 17:
            self.clear()
        # 0 and 1 are equal to false and true, which must not find an answer here.
        if value not in (0, 1):
            self[value] = answer
        return answer

    def column(self, values: list[Any]) -> Ints:
        try:
            return np.fromiter(map(self.__getitem__, values), np.int64, len(values))
        except TypeError:  # a list or an object, which cannot be a key
            return self.column([_MISSING if type(value) in (list, dict) else value for value in values])


_KINDS = _Memo(lambda kind: QUOTE if kind == "quote" else 0)
_PRICES = _Memo(parse_side_price)
_EXCHANGES = _Memo(parse_exchange)
_NAMED_EXCHANGES = _Memo(lambda name: UNNAMED if name is None else parse_exchange(name))
_CONDITIONS = _Memo(parse_quote_condition)


def _values(events: Iterable[Json], name: str, default: object = _MISSING) -> list[Any]:
    return list(map(dict.get, events, repeat(name), repeat(default)))


def _integers(values: list[Any]) -> Ints:
    if set(map(type, values)) != {int} or max(values) >= 2**63:
        values = [value if type(value) is int and value < 2**63 else _UNUSUAL for value in values]
    return np.fromiter(values, np.int64, len(values))


def _fill_series(rows: Records, symbols: list[Any]) -> Flags:
    if set(map(type, symbols)) != {str} or set(map(len, symbols)) != {_OSI_LENGTH}:
        symbols = [_padded(symbol) for symbol in symbols]
    text = "".join(symbols).encode("ascii", "replace").upper().replace(b"\0", b"?")
    chars = np.frombuffer(text, np.uint8).reshape(-1, _OSI_LENGTH)
    roots = np.zeros((len(rows), 8), np.uint8)
    roots[:, :6] = np.where(chars[:, :6] == ord(" "), 0, chars[:, :6])
    digits = chars[:, 6:] - np.uint8(ord("0"))
    digits[:, 6] = np.select([chars[:, 12] == ord("C"), chars[:, 12] == ord("P")], [0, 1], 10)
    rows["root"] = roots.view("<u8").ravel()
    rows["contract"] = contracts = digits @ _PLACES
    plain: Flags = well_formed(rows["root"], contracts) & (contracts != STOCK)
    plain[np.flatnonzero(digits > 9) // digits.shape[1]] = False
    return plain


def _padded(symbol: object) -> str:
    if type(symbol) is str and len(symbol := symbol.removeprefix("O:")) in range(16, _OSI_LENGTH + 1):
        return symbol[:-15].ljust(6) + symbol[-15:]
    return "?" * _OSI_LENGTH


def _fill_plain_quotes(rows: Records, events: list[Json]) -> Flags:
    """Fill every row, and say which were plain quotes."""
    plain = _fill_series(rows, _values(events, "series"))
    ts_ns = _integers(_values(events, "ts"))
    columns = {
        "ts": ts_ns,
        "kind": _KINDS.column(_values(events, "type")),
        "bid": _PRICES.column(_values(events, "bid")),
        "ask": _PRICES.column(_values(events, "ask")),
        "bid_size": _integers(_values(events, "bid_size")),
        "ask_size": _integers(_values(events, "ask_size")),
        "exchange": _EXCHANGES.column(_values(events, "exchange")),
        "condition": _CONDITIONS.column(_values(events, "condition", None)),
    }
    consolidated = columns["exchange"] == CONSOLIDATED
    if consolidated.any():
        for name in ("bid_exchange", "ask_exchange"):
            columns[name] = _NAMED_EXCHANGES.column(_values(events, name, None)) * consolidated
    plain &= (columns["kind"] == QUOTE) & (ts_ns >= MIN_TS_NS) & (ts_ns < MAX_TS_NS)
    for name in ("bid_size", "ask_size"):
        plain &= (columns[name] >= 0) & (columns[name] <= MAX_SIZE)
    for name, column in columns.items():
        plain &= column != _UNUSUAL
        rows[name] = column
    return plain


def tape_from_json(events: list[Json]) -> tuple[Tape, dict[int, str]]:
    """The valid events as a tape, and the cause for each of the others by its place in the list."""
    rows = np.zeros(len(events), ROW)
    plain = np.zeros(len(events), bool)
    if len(events) >= _FEWEST_FOR_COLUMNS:
        plain = _fill_plain_quotes(rows, events)
    causes: dict[int, str] = {}
    ids = None
    for index in np.flatnonzero(~plain).tolist():
        try:
            rows[index], trade_id = parse_row(events[index])
        except InvalidEvent as error:
            causes[index] = str(error)
            continue
        if trade_id:
            ids = np.full(len(rows), None, object) if ids is None else ids
            ids[index] = trade_id
    tape = Tape(rows, ids)
    return (tape.take(np.delete(np.arange(len(rows)), list(causes))) if causes else tape), causes
