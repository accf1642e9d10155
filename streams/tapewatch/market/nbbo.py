"""Which quotes count, and the best of them."""

from functools import cached_property

import numpy as np

from tapewatch.market.arrays import Flags, Ints, Records
from tapewatch.market.conditions import BID_COUNTS, OFFER_COUNTS
from tapewatch.market.exchanges import UNNAMED
from tapewatch.market.prices import ABSENT
from tapewatch.market.times import END_OF_TIME_NS, HOUR_NS

QUOTE_LIFE_NS = 12 * HOUR_NS
SIDES = ("bid", "ask")


def eligible_prices(quotes: Records, live: Flags) -> dict[str, Ints]:
    """Each quote's bid and offer by OPRA's rules: ABSENT where it does not count, or is not `live`."""
    bid, ask, condition = quotes["bid"].copy(), quotes["ask"].copy(), quotes["condition"].astype(np.intp)
    offered = ask > 0
    has_bid = (bid > 0) | (offered & (quotes["bid_size"] == 0))
    # ABSENT has every bit set, so an OR with "counts - 1" selects it without a branch.
    bid |= (live & has_bid & BID_COUNTS.take(condition)).view(np.int8) - 1
    ask |= (live & offered & OFFER_COUNTS.take(condition)).view(np.int8) - 1
    return {"bid": bid, "ask": ask}


def shown_by(quotes: Records, side: str) -> Ints:
    """The exchange behind one side: for a consolidated quote, the one that it names, if it names one."""
    named = quotes[f"{side}_exchange"]
    return np.where(named == UNNAMED, quotes["exchange"], named)


class Market:
    """Every exchange's quote for some series, each series at its own moment. Row by series."""

    def __init__(self, quotes: Records, ts_ns: Ints, late: Flags) -> None:
        self.quotes = quotes
        self.ts_ns = ts_ns
        self.late = late
        """The book no longer knows how this series stood."""
        self.live = (quotes["ts"] >= (ts_ns - QUOTE_LIFE_NS)[:, None]) & ~late[:, None]
        self.prices = eligible_prices(quotes, self.live)

    def leave_out(self, exchange: int, rows: Flags) -> None:
        """Stop counting one exchange in some rows. Call it before asking for the best."""
        for side in SIDES:
            self.prices[side][rows[:, None] & (shown_by(self.quotes, side) == exchange)] = ABSENT

    @cached_property
    def bid(self) -> Ints:
        best: Ints = self.prices["bid"].max(axis=1).astype(np.int64)
        return best

    @cached_property
    def ask(self) -> Ints:
        # Read as unsigned, ABSENT is the highest offer.
        best: Ints = self.prices["ask"].view(np.uint32).min(axis=1).view(np.int32).astype(np.int64)
        return best

    @property
    def crossed(self) -> Flags:
        crossed: Flags = (self.ask != ABSENT) & (self.bid > self.ask)
        return crossed

    @property
    def unquoted(self) -> Flags:
        empty: Flags = (self.bid == ABSENT) & (self.ask == ABSENT)
        return empty

    def best_quotes(self, side: str) -> Records:
        """The quote that sets one side of the NBBO: of equal prices the larger, then the earlier."""
        quotes = self.quotes
        at_best = self.prices[side] == (self.bid if side == "bid" else self.ask)[:, None]
        sizes = np.where(at_best, quotes[f"{side}_size"].astype(np.int64), -1)
        times = np.where(sizes == sizes.max(axis=1, keepdims=True), quotes["ts"], END_OF_TIME_NS)
        best: Records = quotes.take(np.arange(len(quotes)) * quotes.shape[1] + times.argmin(axis=1))
        return best


def market_state(bid: int, ask: int) -> str:
    if ABSENT in (bid, ask):
        return "none" if bid == ask else "one_sided"
    return "normal" if bid < ask else "locked" if bid == ask else "crossed"
