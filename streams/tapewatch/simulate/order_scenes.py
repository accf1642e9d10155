"""Complex orders, executions and settings changes whose answers are known by construction."""

from tapewatch.market.prices import CENT, DOLLAR, format_price
from tapewatch.market.times import SECOND_NS
from tapewatch.messages.fields import BUY, SELL
from tapewatch.simulate.stage import Stage
from tapewatch.simulate.strategies import (
    Leg,
    any_strategy,
    calendar,
    fair_price,
    market_price,
    straddle,
    vertical,
)

# The one class whose NYSE filter is ever widened, so no breach of the usual filter is planted there.
_WIDENED_ROOT = "ACME"


def _cents(stage: Stage, least: int, most: int) -> int:
    return stage.rng.randint(least, most) * CENT


def sound_order(stage: Stage) -> None:
    legs = any_strategy(stage.any_chain(), stage.rng)
    side, reported = stage.rng.choice(("buy", "sell")), stage.rng.choice((None, "accepted"))
    stage.order(stage.rng.choice("NAII"), legs, fair_price(legs), side=side, reported=reported)


def sound_execution(stage: Stage) -> None:
    legs = any_strategy(stage.any_chain(), stage.rng)
    stage.execution(legs, [leg.option.fair for leg in legs], no_trade_through=stage.rng.choice((None, True)))


def order_on_an_exchange_without_rules(stage: Stage) -> None:
    legs = any_strategy(stage.any_chain(), stage.rng)
    stage.order(stage.rng.choice("CMX"), legs, fair_price(legs))


def covered_call(stage: Stage) -> None:
    chain = stage.any_stock_chain()
    call = Leg(chain.options[0, 3, False], SELL)
    legs = [{"stock": chain.listing.root, "side": "buy", "ratio": 100}, call.to_json()]
    price = format_price(chain.spot - call.option.fair)
    stage.submit("order", stage.rng.choice("NI"), {"price": price, "legs": legs})


def _through_the_filter(stage: Stage, *codes: str, reported: str | None) -> None:
    legs = stage.rng.choice((vertical, calendar, straddle))(stage.any_chain(_WIDENED_ROOT), stage.rng)
    price = market_price(legs) + _cents(stage, 31, 90)
    stage.order(stage.rng.choice("NA"), legs, price, "nyse_price_filter", *codes, reported=reported)


def order_through_the_filter(stage: Stage) -> None:
    _through_the_filter(stage, reported=stage.rng.choice((None, "rejected")))


def breach_that_was_accepted(stage: Stage) -> None:
    _through_the_filter(stage, "missed_reject", reported="accepted")


def sound_order_that_was_rejected(stage: Stage) -> None:
    legs = any_strategy(stage.any_chain(), stage.rng)
    stage.order(stage.rng.choice("NA"), legs, fair_price(legs), "unfounded_reject", reported="rejected")


def straddle_for_a_cent(stage: Stage) -> None:
    stage.order("I", straddle(stage.any_chain(), stage.rng), CENT, "ise_minimum_price")


def vertical_bought_for_a_credit(stage: Stage) -> None:
    stage.order("I", vertical(stage.any_chain(), stage.rng), -_cents(stage, 101, 180), "ise_vertical_min")


def calendar_bought_for_a_credit(stage: Stage) -> None:
    stage.order("I", calendar(stage.any_chain(), stage.rng), -_cents(stage, 101, 180), "ise_calendar_min")


def vertical_quoted_above_its_width(stage: Stage) -> None:
    chain = stage.any_chain()
    price = chain.strike_step + _cents(stage, 101, 180)
    stage.order("I", vertical(chain, stage.rng), price, "ise_vertical_max", is_quote=True)


def straddle_far_above_the_market(stage: Stage) -> None:
    legs = straddle(stage.any_chain(), stage.rng)
    market = market_price(legs, "I")
    price = market + max(2 * DOLLAR, market // (10 * CENT) * CENT) + _cents(stage, 1, 75)
    stage.order("I", legs, price, "ise_limit_price")


def oversized_order(stage: Stage) -> None:
    legs = vertical(stage.any_chain(), stage.rng)
    stage.order("I", legs, fair_price(legs), "ise_size_limit", qty=stage.rng.randrange(10_500, 25_000, 500))


def _leg_above_the_offer(stage: Stage, excess: int, code: str, **terms: object) -> None:
    bought, sold = vertical(stage.any_chain(), stage.rng)
    stage.execution([bought, sold], [bought.option.touch(BUY) + excess, sold.option.fair], code, **terms)


def leg_far_through_the_offer(stage: Stage) -> None:
    _leg_above_the_offer(stage, _cents(stage, 11, 30), "ise_leg_trade_through")


def leg_through_the_offer_against_instructions(stage: Stage) -> None:
    _leg_above_the_offer(stage, _cents(stage, 1, 5), "ise_no_trade_through", no_trade_through=True)


def widened_filter(stage: Stage) -> None:
    """A Trading Official widens the filter, and an order follows that passes only because of it."""
    change = {
        "by": "trading-official",
        "class": _WIDENED_ROOT,
        "set": {"filter_nickel": "0.50", "filter_dime": "0.75"},
        "until": stage.now_ns + 5 * SECOND_NS,
        "reason": "Fast market in the underlying",
    }
    stage.send("setting", "N", change)
    stage.schedule(stage.now_ns + 2 * SECOND_NS, _order_within_the_widened_filter)


def _order_within_the_widened_filter(stage: Stage) -> None:
    legs = vertical(stage.chains[_WIDENED_ROOT], stage.rng)
    stage.order("N", legs, market_price(legs) + _cents(stage, 31, 50), reported="accepted")


BREACHES = (
    order_through_the_filter,
    breach_that_was_accepted,
    sound_order_that_was_rejected,
    straddle_for_a_cent,
    vertical_bought_for_a_credit,
    calendar_bought_for_a_credit,
    vertical_quoted_above_its_width,
    straddle_far_above_the_market,
    oversized_order,
    leg_far_through_the_offer,
    leg_through_the_offer_against_instructions,
)
