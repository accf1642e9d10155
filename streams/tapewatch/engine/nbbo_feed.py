"""The `nbbo` topic's messages: the latest NBBO of each series that has been quoted since its last one."""

import numpy as np

from tapewatch.engine.engine import Engine
from tapewatch.engine.outputs import NBBO, Output
from tapewatch.market.nbbo import Market, market_state, shown_by
from tapewatch.market.prices import ABSENT, format_side
from tapewatch.market.series_index import UNLISTED
from tapewatch.market.symbols import STOCK, Series, format_series
from tapewatch.market.times import format_time
from tapewatch.messages.fields import Json
from tapewatch.messages.nbbo import describe_market
from tapewatch.messages.outputs import NBBO_UPDATE, stamp


def _side(market: Market, side: str) -> list[tuple[int, int, int]]:
    """Price, size and exchange."""
    quotes = market.best_quotes(side)
    prices = market.bid if side == "bid" else market.ask
    sizes = np.where(prices == ABSENT, 0, quotes[f"{side}_size"])
    return list(zip(prices.tolist(), sizes.tolist(), shown_by(quotes, side).tolist(), strict=True))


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
        columns = market.ts_ns.tolist(), _side(market, "bid"), _side(market, "ask")
        messages = []
        for key, ts_ns, bid, ask in zip(book.index.keys.take(series).tolist(), *columns, strict=True):
            name = format_series(*key)
            message = {
                "series": name,
                "ts": ts_ns,
                "time": format_time(ts_ns),
                "bid": format_side(bid[0]),
                "bid_size": bid[1],
                "bid_exchange": None if bid[0] == ABSENT else chr(bid[2]),
                "ask": format_side(ask[0]),
                "ask_size": ask[1],
                "ask_exchange": None if ask[0] == ABSENT else chr(ask[2]),
                "state": market_state(bid[0], ask[0]),
            }
            messages.append(Output(NBBO, name, NBBO_UPDATE.dumps(message)))
        return messages


def look_up(engine: Engine, series: Series) -> Json | None:
    """The NBBO and each exchange's quote, or None for a series that the book does not hold."""
    book = engine.book
    number = book.index.find(np.array([series.root], np.uint64), np.array([series.contract]))
    if number[0] == UNLISTED:
        return None
    market = book.latest(number, engine.quote_clock.steady_ns)
    return {"series": format_series(*series)} | stamp(int(market.ts_ns[0])) | describe_market(market, 0)
