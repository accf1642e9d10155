"""A trade whose time is cut to the millisecond is excused if it would be at any moment of it."""

import numpy as np

from tapewatch.market.arrays import Flags, Ints
from tapewatch.market.book import COLUMNS
from tapewatch.market.exchanges import COLUMN_OF
from tapewatch.rules.tape.batch import ROTATION, TradeBatch


def excused_later(batch: TradeBatch, trades: Ints) -> tuple[Flags, Flags]:
    """Whether the market crossed, and whether the trade's exchange began to open, after each trade's `ts`."""
    asked = np.stack([batch.market.series[trades], batch.trades["ts"][trades], batch.end_ns[trades]], axis=1)
    distinct, places = np.unique(asked, axis=0, return_inverse=True)
    series, start_ns, end_ns = np.repeat(distinct, COLUMNS, axis=0).T
    cells = series * COLUMNS + np.arange(len(series)) % COLUMNS
    window = batch.book.during(cells, start_ns, end_ns, "bid")
    changed = window.quotes["ts"] > start_ns[window.owners]
    quotes, owners = window.quotes[changed], window.owners[changed]
    crossed, opening = np.zeros((2, len(cells)), bool)
    if len(owners):
        crossed[owners[batch.book.as_of(series[owners], quotes["ts"]).crossed]] = True
        opening[owners[(quotes["condition"] == ROTATION) & (quotes["ts"] < end_ns[owners])]] = True
    own_cells = places * COLUMNS + COLUMN_OF[batch.trades["exchange"][trades]]
    return np.logical_or.reduce(crossed.reshape(-1, COLUMNS), axis=1)[places], opening[own_cells]
