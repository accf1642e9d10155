"""Fair values, and the band around each one in which simulated exchanges quote.

A bid is at most the inner bid and an offer at least the inner offer, each within DEPTH_TICKS of it.
So the market never crosses, a fair price is always inside it, and one past the band is always outside.
"""

from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from tapewatch.market.arrays import Flags, Ints
from tapewatch.market.prices import CENT

DEPTH_TICKS = 3
_LEAST_VALUE = 25 * CENT
# Below this the whole band lies under $3.00, where the tick grows.
_FINE_TICK_LIMIT = 275 * CENT
_VOLATILITY = 0.2
_FRIDAY = 4


class Bands(NamedTuple):
    fair: Ints
    inner_bid: Ints
    tick: Ints


def bands(spot: Ints, strike: Ints, days: Ints, is_put: Flags, is_penny: Flags) -> Bands:
    """The curve keeps each vertical between zero and its width, and each calendar above zero."""
    in_the_money = np.where(is_put, strike - spot, spot - strike)
    value = (in_the_money + np.hypot(in_the_money, _VOLATILITY * spot * np.sqrt(days / 365))) / 2
    fair = np.rint(value / CENT).astype(np.int64) * CENT + _LEAST_VALUE
    tick = np.where(is_penny, CENT, np.where(fair < _FINE_TICK_LIMIT, 5 * CENT, 10 * CENT))
    return Bands(fair, fair // tick * tick, tick)


def monthly_expiries(today: date, count: int) -> list[date]:
    """Third Fridays, from next month on."""
    expiries = []
    for ahead in range(count):
        year, month = divmod(today.year * 12 + today.month + ahead, 12)
        earliest = date(year, month + 1, 15)
        expiries.append(earliest + timedelta((_FRIDAY - earliest.weekday()) % 7))
    return expiries
