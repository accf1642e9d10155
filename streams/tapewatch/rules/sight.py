"""What the checks can see of the market."""

import numpy as np

from tapewatch.market.arrays import Flags
from tapewatch.market.nbbo import Market
from tapewatch.market.prices import ABSENT


def silent_or_none(silent: Flags | None, count: int) -> Flags:
    return np.zeros(count, bool) if silent is None else silent


def hide(market: Market, rows: Flags) -> Market:
    """Leave the checks no quote in some rows, as for a late event."""
    market.late |= rows
    market.live[rows] = False
    for prices in market.prices.values():
        prices[rows] = ABSENT
    return market
