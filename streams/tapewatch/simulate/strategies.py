"""The complex orders that members send, each as bought."""

from random import Random
from typing import NamedTuple, TypeAlias

from tapewatch.messages.fields import BUY, SELL, SIDE_NAMES, Json
from tapewatch.simulate.chains import EXPIRIES, STRIKES, VENUES, Chain, Option


class Leg(NamedTuple):
    option: Option
    side: int
    ratio: int = 1

    def to_json(self) -> Json:
        return {"series": self.option.series, "side": SIDE_NAMES[self.side], "ratio": self.ratio}


Legs: TypeAlias = list[Leg]


def fair_price(legs: Legs) -> int:
    return sum(leg.side * leg.ratio * leg.option.fair for leg in legs)


def market_price(legs: Legs, venues: str = VENUES) -> int:
    """What buying the legs one by one at these venues would cost now."""
    return sum(leg.side * leg.ratio * leg.option.touch(leg.side, venues) for leg in legs)


def vertical(chain: Chain, rng: Random) -> Legs:
    expiry, step, is_put = rng.randrange(EXPIRIES), rng.randrange(STRIKES - 1), rng.random() < 0.5
    low, high = chain.options[expiry, step, is_put], chain.options[expiry, step + 1, is_put]
    return [Leg(high, BUY), Leg(low, SELL)] if is_put else [Leg(low, BUY), Leg(high, SELL)]


def calendar(chain: Chain, rng: Random) -> Legs:
    step, is_put = rng.randrange(STRIKES), rng.random() < 0.5
    return [Leg(chain.options[1, step, is_put], BUY), Leg(chain.options[0, step, is_put], SELL)]


def straddle(chain: Chain, rng: Random) -> Legs:
    expiry, step = rng.randrange(EXPIRIES), rng.randrange(STRIKES)
    return [Leg(chain.options[expiry, step, is_put], BUY) for is_put in (False, True)]


def ratio_spread(chain: Chain, rng: Random) -> Legs:
    bought, sold = vertical(chain, rng)
    return [bought._replace(ratio=2), sold._replace(ratio=3)]


def butterfly(chain: Chain, rng: Random) -> Legs:
    expiry, step, is_put = rng.randrange(EXPIRIES), rng.randrange(1, STRIKES - 1), rng.random() < 0.5
    low, middle, high = (chain.options[expiry, step + shift, is_put] for shift in (-1, 0, 1))
    return [Leg(low, BUY), Leg(middle, SELL, 2), Leg(high, BUY)]


def iron_condor(chain: Chain, rng: Random) -> Legs:
    expiry = rng.randrange(EXPIRIES)
    wings = ((0, True, SELL), (1, True, BUY), (STRIKES - 2, False, BUY), (STRIKES - 1, False, SELL))
    return [Leg(chain.options[expiry, step, is_put], side) for step, is_put, side in wings]


def any_strategy(chain: Chain, rng: Random) -> Legs:
    shapes = (vertical, vertical, vertical, calendar, straddle, ratio_spread, butterfly, iron_condor)
    return rng.choice(shapes)(chain, rng)
