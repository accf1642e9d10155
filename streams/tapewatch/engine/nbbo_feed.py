"""The `nbbo` topic's messages: the latest NBBO of each series that has changed since its last one."""

from itertools import starmap

import numpy as np

from tapewatch.engine.engine import Engine
from tapewatch.engine.outputs import NBBO, Output
from tapewatch.market.arrays import Flags, Ints
from tapewatch.market.cells import COLUMNS
from tapewatch.market.gaps import EVERY_CLASS
from tapewatch.market.nbbo import Market, market_state, shown_by
from tapewatch.market.prices import ABSENT, format_price
from tapewatch.market.series_index import UNLISTED
from tapewatch.market.symbols import STOCK, Series, format_series
from tapewatch.market.times import SECOND_NS, format_time
from tapewatch.messages.fields import Json
from tapewatch.messages.nbbo import describe_market
from tapewatch.messages.outputs import NBBO_UPDATE, stamp

_LONGEST_LEAD_NS = 60 * SECOND_NS
"""A gap does not move the clock, so one this far ahead of it is shown at once."""


def _side(market: Market, side: str, prices: Ints) -> list[tuple[str | None, int, str | None]]:
    """Each series' best price with its size and exchange, as they are written."""
    quotes = market.best_quotes(side)
    best = zip(prices.tolist(), quotes[f"{side}_size"].tolist(), shown_by(quotes, side).tolist(), strict=True)
    return [(None, 0, None) if at == ABSENT else (format_price(at), size, chr(by)) for at, size, by in best]


def _present(engine: Engine, series: Ints, *, even_if_unchanged: bool) -> Market:
    """Each series as of its newest quote, or as of now if doubt may have changed it since."""
    book, keys = engine.book, engine.book.index.keys.take(series)
    newest_ns = book.newest_ns(series)
    now_ns = np.maximum(newest_ns, engine.quote_clock.now_ns(at_end=True))
    said = book.gaps.said(keys["root"], keys["contract"], now_ns + _LONGEST_LEAD_NS)
    said_ns = np.max([said.gap_of_all_ns, said.gap_of_one_ns, said.started_ns], axis=0)
    market = book.as_of(series, np.maximum(now_ns, said_ns))
    if even_if_unchanged:
        return market
    return book.as_of(series, np.where(market.silent, market.ts_ns, np.maximum(newest_ns, said_ns)))


class NbboFeed:
    """Goes round the changed series in turn, so that busy ones cannot crowd out the rest."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._next = 0
        self._silent: Flags = np.zeros(0, bool)

    def _flag_doubted(self) -> None:
        """Doubt changes a series' NBBO with no quote."""
        book, now_ns = self._engine.book, self._engine.quote_clock.now_ns(at_end=True)
        silent = book.activity.silent_now(now_ns)
        fallen = silent & ~np.pad(self._silent, (0, len(silent) - len(self._silent)))
        self._silent, classes = silent, np.zeros(len(silent) // COLUMNS, bool)
        classes[np.flatnonzero(fallen) // COLUMNS] = True
        news_ns = book.gaps.news_ns
        due = np.flatnonzero((news_ns > 0) & (news_ns <= (now_ns + _LONGEST_LEAD_NS)))
        news_ns[due], scopes = 0, book.gaps.scopes.keys.take(due)
        whole = scopes[scopes["contract"] == STOCK]
        classes[book.activity.numbers.find(whole["root"], whole["contract"])] = True
        classes[UNLISTED] = False
        if EVERY_CLASS in due[:1]:
            classes[1:] = True
        book.changed[book.index.find(scopes["root"], scopes["contract"])] = True
        if classes.any():
            book.changed |= classes.take(book.first_senders // COLUMNS)

    def take(self, most: int) -> list[Output]:
        book = self._engine.book
        self._flag_doubted()
        book.changed[UNLISTED] = False
        changed = np.flatnonzero(book.changed)
        series = np.roll(changed, -np.searchsorted(changed, self._next))[:most]
        if not len(series):
            return []
        book.changed[series], self._next = False, int(series[-1]) + 1
        series = series[book.index.keys["contract"][series] != STOCK]
        market = _present(self._engine, series, even_if_unchanged=False)
        bids, asks = _side(market, "bid", market.bid), _side(market, "ask", market.ask)
        states = map(market_state, market.bid.tolist(), market.ask.tolist())
        names = starmap(format_series, book.index.keys.take(series).tolist())
        messages = []
        for name, ts_ns, bid, ask, state in zip(
            names, market.ts_ns.tolist(), bids, asks, states, strict=True
        ):
            value = NBBO_UPDATE.dumps_in_order(name, ts_ns, format_time(ts_ns), *bid, *ask, state)
            messages.append(Output(NBBO, name, value))
        return messages


def look_up(engine: Engine, series: Series) -> Json | None:
    """The NBBO and each exchange's quote, or None for a series that the book does not hold."""
    book = engine.book
    number = book.index.find(np.array([series.root], np.uint64), np.array([series.contract]))
    if number[0] == UNLISTED:
        return None
    market = _present(engine, number, even_if_unchanged=True)
    return {"series": format_series(*series)} | stamp(int(market.ts_ns[0])) | describe_market(market, 0)
