"""The `nbbo` topic's messages: the latest NBBO of each series that has been quoted since its last one."""

from itertools import starmap

import numpy as np

from tapewatch.engine.engine import Engine
from tapewatch.engine.outputs import NBBO, Output
from tapewatch.market.arrays import Ints
from tapewatch.market.nbbo import Market, market_state, shown_by
from tapewatch.market.prices import ABSENT, format_price
from tapewatch.market.series_index import UNLISTED
from tapewatch.market.symbols import STOCK, Series, format_series
from tapewatch.market.times import format_time
from tapewatch.messages.fields import Json
from tapewatch.messages.nbbo import describe_market
from tapewatch.messages.outputs import NBBO_UPDATE, stamp


def _side(market: Market, side: str, prices: Ints) -> list[tuple[str | None, int, str | None]]:
    """Each series' best price with its size and exchange, as they are written."""
    quotes = market.best_quotes(side)
    best = zip(prices.tolist(), quotes[f"{side}_size"].tolist(), shown_by(quotes, side).tolist(), strict=True)
    return [(None, 0, None) if at == ABSENT else (format_price(at), size, chr(by)) for at, size, by in best]


class NbboFeed:
    """Goes round the changed series in turn, so that busy ones cannot crowd out the rest."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._next = 0

    def take(self, most: int) -> list[Output]:
        book = self._engine.book
        book.changed[UNLISTED] = False
        changed = np.flatnonzero(book.changed)
        series = np.roll(changed, -np.searchsorted(changed, self._next))[:most]
        if not len(series):
            return []
        book.changed[series], self._next = False, int(series[-1]) + 1
        series = series[book.index.keys["contract"][series] != STOCK]
        market = book.latest(series)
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
    market = book.latest(number, engine.quote_clock.steady_ns)
    return {"series": format_series(*series)} | stamp(int(market.ts_ns[0])) | describe_market(market, 0)
