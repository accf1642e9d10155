"""The simulated option chains, and each exchange's current quote in them."""

from dataclasses import dataclass, field
from datetime import date
from itertools import product
from random import Random
from typing import NamedTuple

import numpy as np

from tapewatch.market.prices import CENT, DOLLAR, format_price
from tapewatch.market.symbols import format_series, make_series
from tapewatch.messages.fields import BUY, Json
from tapewatch.simulate.pricing import DEPTH_TICKS, bands, monthly_expiries

VENUES = "ABCEHIMNPQXZ"
EXPIRIES = 2
STRIKES = 5


class Listing(NamedTuple):
    root: str
    spot_dollars: int
    strike_step_dollars: int
    is_penny: bool = False
    has_stock: bool = True


# The ticks are the default ones, so the answers hold without a rules file.
LISTINGS = (
    Listing("SPY", 600, 5, is_penny=True),
    Listing("IWM", 220, 2, is_penny=True),
    Listing("XYZ", 45, 1),
    Listing("ACME", 130, 5),
    Listing("SPX", 6000, 25, has_stock=False),
    Listing("SPXW", 6000, 25, has_stock=False),
)


@dataclass
class Option:
    series: str
    fair: int
    inner_bid: int
    tick: int
    quotes: dict[str, tuple[int, int]] = field(default_factory=dict)

    @property
    def inner_ask(self) -> int:
        return self.inner_bid + self.tick

    @property
    def outer_ask(self) -> int:
        return self.inner_ask + DEPTH_TICKS * self.tick

    def touch(self, side: int, venues: str = VENUES) -> int:
        """The best price at which these venues let one buy, or sell."""
        if side == BUY:
            return min(self.quotes[venue][1] for venue in venues)
        return max(self.quotes[venue][0] for venue in venues)

    def requote(self, venue: str, ts_ns: int, rng: Random) -> Json:
        bid = self.inner_bid - rng.randint(0, DEPTH_TICKS) * self.tick
        ask = self.inner_ask + rng.randint(0, DEPTH_TICKS) * self.tick
        self.quotes[venue] = (bid, ask)
        return {
            "type": "quote",
            "ts": ts_ns,
            "series": self.series,
            "exchange": venue,
            "bid": format_price(bid),
            "bid_size": rng.randint(1, 250),
            "ask": format_price(ask),
            "ask_size": rng.randint(1, 250),
        }


class Chain:
    """One root's options, by the number of their expiry and strike and by whether they are puts."""

    def __init__(self, listing: Listing, today: date) -> None:
        self.listing = listing
        self.spot = listing.spot_dollars * DOLLAR
        self.strike_step = listing.strike_step_dollars * DOLLAR
        self.options: dict[tuple[int, int, bool], Option] = {}
        expiries = monthly_expiries(today, EXPIRIES)
        for expiry, step, is_put in product(range(EXPIRIES), range(STRIKES), (False, True)):
            strike = self.spot + (step - STRIKES // 2) * self.strike_step
            terms = (self.spot, strike, (expiries[expiry] - today).days, is_put, listing.is_penny)
            fair, inner_bid, tick = map(int, bands(*map(np.array, terms)))
            series = format_series(*make_series(listing.root, expiries[expiry], is_put, strike))
            self.options[expiry, step, is_put] = Option(series, fair, inner_bid, tick)

    def stock_quote(self, ts_ns: int, rng: Random) -> Json:
        bid, ask = self.spot - rng.randint(0, 2) * CENT, self.spot + rng.randint(1, 3) * CENT
        prices = {"bid": format_price(bid), "ask": format_price(ask)}
        return {"type": "stock_quote", "ts": ts_ns, "symbol": self.listing.root} | prices
