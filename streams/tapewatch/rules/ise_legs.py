"""ISE .07(a): how far through the NBBO a leg may execute."""

from collections.abc import Iterator

import numpy as np

from tapewatch.market.arrays import Flags, Ints
from tapewatch.market.exchanges import ISE
from tapewatch.market.prices import ABSENT, format_price
from tapewatch.messages.fields import BUY, Json
from tapewatch.rules.batch import OrderBatch
from tapewatch.rules.codes import Code, Result
from tapewatch.rules.findings import Explanation, Finding, decide, percent_of
from tapewatch.rules.settings import format_settings

LEG_SETTINGS = ("leg_amount", "leg_percent")


def leg_allowance(quoted: Ints, settings: dict[str, Ints]) -> Ints:
    return np.minimum(settings["leg_amount"], percent_of(quoted.astype(np.int64), settings["leg_percent"]))


def _test_legs(
    code: Code, batch: OrderBatch, applies: Flags, ask_legs: Flags, bid_legs: Flags, settings: dict[str, Ints]
) -> Finding:
    """Test some legs against the offer and some against the bid. No settings means no allowance."""
    market, prices = batch.market, batch.legs["price"]
    above, below = (
        leg_allowance(quoted, settings) if settings else np.zeros_like(quoted)
        for quoted in (market.ask, market.bid)
    )
    too_high = ask_legs & (market.ask != ABSENT) & (prices - market.ask > above)
    too_low = bid_legs & (market.bid != ABSENT) & (market.bid - prices > below)

    def describe(leg: int) -> Json:
        described = batch.describe_leg(leg, quotes=True) | {"price": format_price(prices[leg])}
        if too_high[leg] or too_low[leg]:
            side, quoted, allowance = (
                ("ask", market.ask, above) if too_high[leg] else ("bid", market.bid, -below)
            )
            described["breach"] = {
                "side": side,
                "quoted": format_price(quoted[leg]),
                "excess": format_price(abs(prices[leg] - quoted[leg])),
                "allowance": format_price(abs(allowance[leg])),
                "bound": format_price(quoted[leg] + allowance[leg]),
                "settings": format_settings({name: values[leg] for name, values in settings.items()}),
            }
        return described

    def explain(order: int) -> Explanation:
        legs = [describe(leg) for leg in batch.legs_of(order)]
        first, *others = [leg for leg in legs if "breach" in leg]
        breach = first["breach"]
        where = "above the national offer" if breach["side"] == "ask" else "below the national bid"
        limit = (
            f"more than the {breach['allowance']} allowed" if settings else "against the member's instruction"
        )
        also = f"; {len(others)} more of its legs did likewise" if others else ""
        return Explanation(
            f"Leg {first.get('series') or first['stock']} executed at {first['price']}, {breach['excess']}"
            f" {where} of {breach['quoted']}, {limit}{also}.",
            {"price": first["price"], **breach, "legs": legs, "input": batch.orders[order].to_json()},
        )

    tested = ask_legs | bid_legs
    results = decide(
        applies,
        (batch.any(too_high | too_low), Result.FAIL),
        (batch.any(tested & market.late), Result.LATE),
        (batch.any(tested & market.unquoted), Result.NO_NBBO),
    )
    return Finding(code, results, explain)


def leg_prices(batch: OrderBatch) -> Iterator[Finding]:
    applies = batch.on(ISE) & ~batch.is_order
    if not applies.any():
        return
    options, bought = ~batch.leg_is_stock, batch.leg_sides == BUY
    settings = {name: batch.leg_setting(name) for name in LEG_SETTINGS}
    yield _test_legs(Code.ISE_LEG_TRADE_THROUGH, batch, applies, options, options, settings)
    instructed = applies & batch.terms["no_trade_through"]
    yield _test_legs(Code.ISE_NO_TRADE_THROUGH, batch, instructed, bought, ~bought, {})
