"""The second before each trade, for each exchange whose price was better at the trade's time."""

import numpy as np

from tapewatch.market.arrays import Ints, Records, join
from tapewatch.market.book import COLUMNS
from tapewatch.market.nbbo import CONSOLIDATED_COLUMN
from tapewatch.rules.tape.batch import LOOK_BACK_NS, TradeBatch
from tapewatch.rules.tape.print_evidence import LAST_QUOTES_SHOWN, BetterPrice
from tapewatch.rules.tape.spans import SAMPLE, SHOWN_BY, UNCOUNTED, Spans


class Seconds:
    """One side. Arrays are by pair of a trade and a column of the book, in the order of the trades."""

    def __init__(self, batch: TradeBatch, side: str, trades: Ints, columns: Ints) -> None:
        self.side, self.trades = side, trades
        cells = batch.market.series[trades] * COLUMNS + columns
        start_ns, end_ns = batch.trades["ts"][trades] - LOOK_BACK_NS, batch.end_ns[trades]
        self._whole = whole = Spans(batch.book, cells, start_ns, end_ns, side)
        self.known, self.traits, self.worst_prices = whole.known, whole.traits, whole.worst_prices
        self._parts: dict[int, list[tuple[Spans, int]]] = {}

        # Until an exchange's own quote counts, consolidated quotes that name it can stand in for it.
        pairs = np.flatnonzero(
            whole.known
            & (whole.traits & UNCOUNTED != 0)
            & (whole.first < whole.last)
            & (columns != CONSOLIDATED_COLUMN)
            & (batch.market.quotes["ts"][trades, CONSOLIDATED_COLUMN] > 0)
        )
        if not len(pairs):
            return
        own_ns = whole.quotes["ts"][whole.first[pairs] + 1]
        consolidated = cells[pairs] - columns[pairs] + CONSOLIDATED_COLUMN
        before = Spans(batch.book, consolidated, start_ns[pairs], own_ns - 1, side)
        after = Spans(batch.book, cells[pairs], own_ns, end_ns[pairs], side)
        traits = before.traits | after.traits
        joined = np.flatnonzero(before.known & after.known & (traits & ~SAMPLE == 1 << columns[pairs]))
        worse = np.minimum if side == "bid" else np.maximum
        self.traits[pairs[joined]] = traits[joined]
        self.worst_prices[pairs[joined]] = worse(before.worst_prices, after.worst_prices)[joined]
        self._parts = {int(pairs[place]): [(before, place), (after, place)] for place in joined.tolist()}

    def pairs_of(self, trade: int) -> range:
        return range(*np.searchsorted(self.trades, [trade, trade + 1]))

    def describe(self, pair: int) -> BetterPrice:
        parts = self._parts.get(pair, [(self._whole, pair)])
        shown: list[Records] = []
        count = 0
        for spans, place in parts:
            stood = range(spans.first[place], spans.last[place] + 1)
            last = stood[-LAST_QUOTES_SHOWN:] if spans is parts[-1][0] else ()
            shown.append(spans.quotes[sorted({stood[0], int(spans.worst[place]), *last})])
            count += len(stood)
        return BetterPrice(self.side, join(shown), count, int(self.traits[pair] & SHOWN_BY).bit_count() > 1)
