"""Bulk validation of tape rows that did not come through the JSON parser."""

import numpy as np

from tapewatch.market.arrays import Flags, Records, byte_set
from tapewatch.market.conditions import QUOTE_CONDITIONS, TRADE_CONDITIONS
from tapewatch.market.exchanges import CONSOLIDATED, LETTERS
from tapewatch.market.limits import MAX_PRICE, MAX_TS_NS, MIN_TS_NS
from tapewatch.market.prices import ABSENT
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
    STOCK_QUOTE,
    TRADE,
    is_scoped,
    kinds,
)
from tapewatch.market.symbols import STOCK, well_formed

_EXCHANGES = byte_set(LETTERS)
_NAMED = byte_set(LETTERS + "\0")
_QUOTE_CONDITIONS = byte_set(QUOTE_CONDITIONS)
_TRADE_CONDITIONS = byte_set("".join(TRADE_CONDITIONS) + "?")
# Indexed by the two bytes `exchange` and `condition`, read as one little-endian number.
_PLAIN_QUOTE_CODES = np.outer(_QUOTE_CONDITIONS, _EXCHANGES).ravel()
# The bytes from `exchange` to `kind` as one number, so that a single pass over the rows reads them all.
_CODES = np.dtype({"names": ["codes"], "formats": ["<i8"], "offsets": [24], "itemsize": ROW.itemsize})


def _plain_quotes(rows: Records) -> Flags:
    """A quick test that nearly every row passes, which spares them the full one."""
    codes = rows.view(_CODES)["codes"] - (QUOTE << 32)
    # Named exchanges or any other kind put it out of range, and both ends of the table are false.
    plain: Flags = _PLAIN_QUOTE_CODES.take(codes, mode="clip")
    plain &= rows["contract"] > 0
    plain &= (rows["ts"] - MIN_TS_NS).view(np.uint64) < MAX_TS_NS - MIN_TS_NS
    for side in ("bid", "ask"):
        plain &= (rows[side] - ABSENT).view(np.uint32) <= MAX_PRICE - ABSENT
    return plain


def _faults(rows: Records) -> dict[str, Flags]:
    kind = kinds(rows)
    quote, stock, trade, beat = (kind == one for one in (QUOTE, STOCK_QUOTE, TRADE, HEARTBEAT))
    priced, scoped = quote | stock | trade, is_scoped(kind)
    allowed = KIND_BYTE | quote * SAMPLED | trade * (COARSE | EXTENDED | OWN_QUOTES)
    whole_class = rows["contract"] == STOCK
    listed = well_formed(rows["root"], rows["contract"])
    is_scope = np.where(
        kind == CONFIRMATION, listed & ~whole_class, listed | whole_class & (rows["root"] == 0)
    )
    low, high = np.minimum(rows["bid"], rows["ask"]), np.maximum(rows["bid"], rows["ask"])
    consolidated = rows["exchange"] == CONSOLIDATED
    names_known = _NAMED[rows["bid_exchange"]] & _NAMED[rows["ask_exchange"]]
    has_names = (rows["bid_exchange"] | rows["ask_exchange"]) != 0
    condition = rows["condition"]
    return {
        "kind: not Q, S, T, H, G, D or C, with its own marks": ~(priced | scoped | beat)
        | (rows["kind"] & ~allowed != 0),
        "ts: not nanoseconds in the years 1990 to 2199": (rows["ts"] < MIN_TS_NS) | (rows["ts"] >= MAX_TS_NS),
        "series: not a valid root and contract": ~beat
        & ~np.where(scoped, is_scope, listed & (stock == whole_class)),
        "exchange: not an OPRA participant letter": priced & ~_EXCHANGES[rows["exchange"]]
        | (kind == GAP) & ~_NAMED[rows["exchange"]],
        "exchange: a stock quote's must be O": stock & ~consolidated,
        "bid_exchange or ask_exchange: not a letter on a consolidated quote": ~names_known
        | (has_names & ~consolidated),
        "price: negative or beyond the limit": (low < np.where(trade, 0, ABSENT)) | (high > MAX_PRICE),
        "size: a trade's is zero": trade & (rows["bid_size"] == 0),
        "condition: not an OPRA type": priced
        & ~np.where(trade, _TRADE_CONDITIONS[condition], _QUOTE_CONDITIONS[condition]),
    }


def faulty_rows(rows: Records, *, every_series: bool = True) -> dict[int, str]:
    """The cause for each invalid row, by position.

    Without `every_series`, plain quotes' symbols are left to the book, which checks each one once.
    """
    plain = _plain_quotes(rows)
    if every_series:
        plain &= well_formed(rows["root"], rows["contract"])
    others = np.flatnonzero(~plain)
    causes: dict[int, str] = {}
    if len(others):
        for cause, faulty in reversed(_faults(rows.take(others)).items()):
            causes.update(dict.fromkeys(others[faulty].tolist(), cause))
    return dict(sorted(causes.items()))
