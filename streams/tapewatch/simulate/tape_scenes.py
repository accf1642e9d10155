"""Prints on the tape. One above the whole quoting band trades through every other exchange."""

from tapewatch.market.prices import CENT
from tapewatch.market.times import MILLISECOND_NS, eastern_day
from tapewatch.messages.fields import BUY, SELL
from tapewatch.simulate.chains import VENUES
from tapewatch.simulate.stage import Stage

_LARGEST_USUAL_SIZE = 50


def _print_above_the_band(
    stage: Stage, exchange: str, condition: str | None, *codes: str, excess: int = 0
) -> None:
    option = stage.any_option()
    size = stage.rng.randint(1, _LARGEST_USUAL_SIZE)
    stage.trade(option, exchange, option.outer_ask + option.tick + excess, size, condition, *codes)


def sound_trade(stage: Stage) -> None:
    option, rng = stage.any_option(), stage.rng
    price, size = option.touch(rng.choice((BUY, SELL))), rng.randint(1, _LARGEST_USUAL_SIZE)
    stage.trade(option, rng.choice(VENUES), price, size, rng.choice("IIIIIIIIaf"))


def sweep_through_the_market(stage: Stage) -> None:
    _print_above_the_band(stage, stage.rng.choice(VENUES), "S")


def trade_without_a_condition(stage: Stage) -> None:
    _print_above_the_band(stage, stage.rng.choice(VENUES), None)


def trade_through(stage: Stage) -> None:
    _print_above_the_band(stage, stage.rng.choice(VENUES), "I", "trade_through")


def leg_print_far_through_the_offer(stage: Stage) -> None:
    _print_above_the_band(stage, "I", "f", "ise_leg_trade_through", excess=10 * CENT)


def trade_through_that_is_cancelled(stage: Stage) -> None:
    option, exchange = stage.any_option(), stage.rng.choice(VENUES)
    # A size of its own, since a cancel names no trade.
    terms = (option, exchange, option.outer_ask + option.tick, _LARGEST_USUAL_SIZE + 1 + stage.sent % 499)
    ref = stage.trade(*terms, "I", "trade_through")
    day = eastern_day(stage.now_ns)

    def cancel(later: Stage) -> None:
        later.trade(*terms, "A")
        if eastern_day(later.now_ns) == day:
            later.record.retracted.add(ref)

    stage.schedule(stage.now_ns + 400 * MILLISECOND_NS, cancel)


BREACHES = (trade_through, leg_print_far_through_the_offer, trade_through_that_is_cancelled)
