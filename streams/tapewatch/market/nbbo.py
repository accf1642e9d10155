"""Which quotes count, and the best of them."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from tapewatch.market.arrays import Flags, Ints, Records
from tapewatch.market.conditions import BID_COUNTS, OFFER_COUNTS, SAMPLE_BIT
from tapewatch.market.exchanges import COLUMN_OF, CONSOLIDATED, UNNAMED
from tapewatch.market.prices import ABSENT
from tapewatch.market.times import END_OF_TIME_NS, HOUR_NS

QUOTE_LIFE_NS = 12 * HOUR_NS
SIDES = ("bid", "ask")
CONSOLIDATED_COLUMN = int(COLUMN_OF[CONSOLIDATED])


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


class Doubt(NamedTuple):
    """What gaps and silence say of a table of quotes, which has a row for each series and moment."""

    started_ns: Ints
    """By row: the last start of day, which no earlier quote survives."""
    incomplete: Flags
    """By row: a gap may hide an exchange's first quote."""
    lost: dict[str, Flags]
    """By side and quote: a gap has covered it."""
    silent: Flags
    """By quote: its exchange has since been silent."""

    @staticmethod
    def of_silence(silent: Flags) -> "Doubt":
        rows, lost = len(silent), dict.fromkeys(SIDES, np.zeros(silent.shape, bool))
        return Doubt(np.zeros(rows, np.int64), np.zeros(rows, bool), lost, silent)


def is_newer(quotes: Records, others: Records) -> Flags:
    """Of equal times, the later in the log is."""
    later = (quotes["seq"] - others["seq"]).view(np.int32) > 0
    newer: Flags = (quotes["ts"] > others["ts"]) | ((quotes["ts"] == others["ts"]) & later)
    return newer


class CountedQuotes:
    """A table of quotes with a row for each moment, and the prices that count then. It takes them over."""

    def __init__(self, quotes: Records, ts_ns: Ints, late: Flags, doubt: Doubt | None = None) -> None:
        self.quotes = quotes
        self.ts_ns = ts_ns
        self.late = late
        """The book no longer knows how this series stood."""
        self.doubt = doubt = Doubt.of_silence(np.zeros(quotes.shape, bool)) if doubt is None else doubt
        self.sampled = quotes["condition"] >= SAMPLE_BIT
        if self.sampled.any():
            quotes["condition"] &= SAMPLE_BIT - 1
        earliest_ns = np.maximum(ts_ns - QUOTE_LIFE_NS, doubt.started_ns)
        self.live = (quotes["ts"] >= earliest_ns[:, None]) & ~late[:, None]
        self.prices = eligible_prices(quotes, self.live)
        self.doubted = {side: doubt.lost[side] | doubt.silent for side in SIDES}
        """By side and quote: it would have counted, but is in doubt."""
        for side, doubted in self.doubted.items():
            if doubted.any():
                doubted &= self.prices[side] != ABSENT
                self.prices[side][doubted] = ABSENT

    def replace(self, side: str, rows: Ints, column: int, own: Records) -> None:
        """Stop counting a side of consolidated quotes where the named exchange's `own` quote is newer."""
        rows = rows[is_newer(own, self.quotes[rows, column])]
        self.prices[side][rows, column], self.doubted[side][rows, column] = ABSENT, False


class Market(CountedQuotes):
    """Every exchange's quote for some series, each series at its own moment. Row by series."""

    def __init__(
        self,
        quotes: Records,
        ts_ns: Ints,
        late: Flags,
        doubt: Doubt | None = None,
        series: Ints | None = None,
    ) -> None:
        super().__init__(quotes, ts_ns, late, doubt)
        self.series = np.zeros(len(quotes), np.intp) if series is None else series
        """Each row's number in the book."""
        for side in SIDES:
            named = quotes[f"{side}_exchange"][:, CONSOLIDATED_COLUMN]
            if len(rows := np.flatnonzero(named)):
                self.replace(side, rows, CONSOLIDATED_COLUMN, quotes[rows, COLUMN_OF.take(named[rows])])

    @cached_property
    def gapped(self) -> Flags:
        """The series is incomplete, or a gap has put one of its quotes in doubt."""
        lost = (self.doubt.lost["bid"] | self.doubt.lost["ask"]) & self.live
        gapped: Flags = (self.doubt.incomplete & ~self.late) | lost.any(axis=1)
        return gapped

    @cached_property
    def silent(self) -> Flags:
        """An exchange's silence has put one of its quotes in doubt."""
        silent: Flags = np.logical_or.reduce(self.doubt.silent & self.live, axis=1)
        return silent

    @property
    def incomplete(self) -> Flags:
        return self.gapped | self.silent

    def sample_age_ns(self, side: str) -> Ints:
        """The age of the newest sample at the best price, or -1 unless samples alone show that price."""
        prices = self.prices[side]
        at_best = (prices == (self.bid if side == "bid" else self.ask)[:, None]) & (prices != ABSENT)
        only_samples = at_best.any(axis=1) & ~(at_best & ~self.sampled).any(axis=1)
        return np.where(only_samples, self.ts_ns - (self.quotes["ts"] * at_best).max(axis=1), -1)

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
