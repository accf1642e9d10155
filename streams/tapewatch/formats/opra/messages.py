"""OPRA messages as tape rows.

Every message gets a row, so that a row's place gives its sequence number. A message that is not for
the tape, or is faulty, says so in its `kind`; `sift` takes those out once duplicates are gone.
"""

from collections import Counter

import numpy as np

from tapewatch.formats.opra import layout
from tapewatch.formats.opra.blocks import UNREADABLE
from tapewatch.formats.opra.layout import Bytes, gather
from tapewatch.formats.wire.row_checks import faulty_rows
from tapewatch.market.arrays import Flags, Ints, Records, opaque
from tapewatch.market.conditions import QUOTE_CONDITIONS, TRADE_CONDITIONS, UNKNOWN
from tapewatch.market.limits import MAX_PRICE
from tapewatch.market.prices import ABSENT, CENT
from tapewatch.market.symbols import EXPIRY_PLACE, PUT_PLACE
from tapewatch.messages.tape import EXTENDED, QUOTE, ROW, TRADE

_OTHER = 0x10000
"""Plus the category."""
_LOST, _BAD_STRIKE, _BAD_DENOMINATOR, _TOO_FINE, _OUT_OF_RANGE = range(0x20000, 0x20005)
_CAUSES = {
    _LOST: "a message's category or BBO indicator is unknown, so the rest of the block cannot be read",
    _BAD_STRIKE: "strike: it must be below 100,000, with at most 3 decimals and denominator A to E or I",
    _BAD_DENOMINATOR: "price: its denominator is not A to G or I",
    _TOO_FINE: "price: it has more than 4 decimals",
    _OUT_OF_RANGE: "price: negative or beyond the limit",
}


def _table(values: dict[int, int], default: int) -> Ints:
    table = np.full(256, default)
    table[list(values)] = list(values.values())
    return table


def _scales(decimals: int) -> Ints:
    """What brings a value to this many decimals, by its denominator code. Zero for a code not allowed."""
    fractions = {ord("A") + place: 10 ** (decimals - place - 1) for place in range(decimals)}
    return _table(fractions | {ord("I"): 10**decimals}, 0)


_PRICE_SCALES, _STRIKE_SCALES = _scales(7), _scales(5)
# A to L are calls and M to X puts. Any other letter gives month 0, which the row checks refuse.
_MONTHS = _table(
    {ord("A") + n: (n % 12 + 1) * 100 * EXPIRY_PLACE + n // 12 * PUT_PLACE for n in range(24)}, 0
)
_DAYS = _table({day: day * EXPIRY_PLACE for day in range(32)}, 0)
_QUOTE_BYTES = _table({category: kind.itemsize for category, kind in layout.MESSAGE_TYPES.items()}, 0)
_HAS_APPENDAGE = _table(layout.APPENDAGE_COUNTS, 0) > 0
_QUOTE_TYPES = _table({ord(letter): ord(letter) for letter in QUOTE_CONDITIONS}, UNKNOWN).astype(np.uint8)
_TRADE_TYPES = _table({ord(letter): ord(letter) for letter in TRADE_CONDITIONS}, UNKNOWN).astype(np.uint8)


def decode_messages(data: Bytes, offsets: Ints, ts: Ints) -> Records:
    rows = np.zeros(len(offsets), ROW)
    categories = data.take(offsets + 1)
    categories[offsets == UNREADABLE] = 0
    rows["kind"] = np.where(categories == 0, _LOST, categories.astype(np.uint32) + _OTHER)
    for category in layout.MESSAGE_TYPES:
        these = np.flatnonzero(categories == category)
        if len(these):
            opaque(rows)[these] = opaque(_decode(data, offsets.take(these), category))
    rows["ts"] = ts
    return rows


def read_bbo(data: Bytes, offsets: Ints) -> Ints:
    """For each quote three bytes: its BBO indicator, and the exchanges of any two appendages."""
    indicators = data[3:].take(offsets)
    these = np.flatnonzero(_HAS_APPENDAGE.take(indicators))
    after = offsets.take(these)
    after += _QUOTE_BYTES.take(data[1:].take(after))
    bbo: Ints = indicators.astype(np.uint32)
    for byte, skipped in ((1, 0), (2, layout.APPENDAGE.itemsize)):
        bbo[these] |= data[skipped:].take(after).astype(np.uint32) << 8 * byte
    return bbo


def _decode(data: Bytes, offsets: Ints, category: int) -> Records:
    messages = gather(data, offsets, layout.MESSAGE_TYPES[category])
    rows = np.zeros(len(offsets), ROW)
    is_trade = category == layout.LAST_SALE
    rows["kind"] = TRADE | (messages["session"] == layout.EXTENDED_SESSION) * EXTENDED if is_trade else QUOTE
    rows["exchange"] = messages["participant"]
    rows["condition"] = (_TRADE_TYPES if is_trade else _QUOTE_TYPES).take(messages["type"])
    rows["root"] = _roots(data, offsets, messages["root"].shape[1])
    is_short = category == layout.SHORT_QUOTE
    strikes = messages["strike"].astype(np.int64) * 100 if is_short else _long_strikes(messages, rows)
    years = messages["year"].astype(np.int64) * (10_000 * EXPIRY_PLACE)
    # An expiry of all zeroes must not pass for a stock.
    rows["contract"] = np.maximum(
        years + _MONTHS.take(messages["month"]) + _DAYS.take(messages["day"]) + strikes, 1
    )
    for side in ("bid",) if is_trade else ("bid", "ask"):
        prices = messages[side].astype(np.int32) * CENT if is_short else _long_prices(messages, side, rows)
        if side == "ask":
            prices[prices == 0] = ABSENT
        rows[side], rows[f"{side}_size"] = prices, messages[f"{side}_size"]
    return rows


def _roots(data: Bytes, offsets: Ints, width: int) -> Ints:
    roots: Ints = gather(data, offsets + layout.HEADER.itemsize, "<u8") & ((1 << 8 * width) - 1)
    chars = roots.view(np.uint8)
    chars *= chars != ord(" ")
    return roots


def _mark(rows: Records, faulty: Flags, fault: int) -> None:
    rows["kind"][np.flatnonzero(faulty)] = fault


def _long_strikes(messages: Records, rows: Records) -> Ints:
    """In thousandths."""
    scales = _STRIKE_SCALES.take(messages["strike_denominator"])
    exact = messages["strike"] * scales
    strikes: Ints = exact // 100
    _mark(
        rows, (scales == 0) | (strikes * 100 != exact) | (strikes < 0) | (strikes >= PUT_PLACE), _BAD_STRIKE
    )
    return strikes


def _long_prices(messages: Records, side: str, rows: Records) -> Ints:
    scales = _PRICE_SCALES.take(messages["denominator"])
    exact = messages[side] * scales
    prices: Ints = exact // 1000
    _mark(rows, scales == 0, _BAD_DENOMINATOR)
    _mark(rows, prices * 1000 != exact, _TOO_FINE)
    _mark(rows, (prices < 0) | (prices > MAX_PRICE), _OUT_OF_RANGE)
    return prices


def has_mappings(rows: Records) -> bool:
    return bool((rows["kind"] == _OTHER + layout.MAPPING).any())


def sift(rows: Records, passed_over: Counter[str]) -> tuple[Ints, dict[int, str]]:
    """The positions of the sound quotes and trades, and the cause for each faulty row. Others are tallied."""
    kinds = np.ascontiguousarray(rows["kind"])
    wanted = kinds < _OTHER
    for kind, count in zip(*np.unique(kinds[~wanted], return_counts=True), strict=True):
        if kind < _LOST:
            passed_over[layout.OTHER_CATEGORIES[int(kind) - _OTHER][1]] += int(count)
    causes = {row: _CAUSES[kinds[row]] for row in np.flatnonzero(kinds >= _LOST).tolist()}
    positions = np.flatnonzero(wanted)
    refused = faulty_rows(rows if len(positions) == len(rows) else rows.take(positions))
    causes |= {int(positions[row]): cause for row, cause in refused.items()}
    return np.delete(positions, list(refused)), dict(sorted(causes.items()))
