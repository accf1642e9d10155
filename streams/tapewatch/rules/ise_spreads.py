"""ISE .07(c): the least and the most that vertical and calendar spreads can be worth."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from tapewatch.market.exchanges import ISE
from tapewatch.market.prices import format_price
from tapewatch.market.symbols import EXPIRY_PLACE, PUT_PLACE
from tapewatch.rules.batch import OrderBatch
from tapewatch.rules.codes import Code, Result
from tapewatch.rules.findings import Explanation, Finding, decide, percent_of
from tapewatch.rules.settings import format_settings

_UNITS_PER_THOUSANDTH = 10


def spread_bounds(batch: OrderBatch) -> Iterator[Finding]:
    market_execution = ~batch.is_order & batch.terms["is_market"]
    covered = batch.on(ISE) & (batch.is_limit_order | market_execution) & (batch.terms["mechanism"] == 0)
    if not covered.any():
        return
    one, two = batch.legs.take(batch.first_legs), batch.legs.take(batch.first_legs + 1)
    ratio, is_put = one["ratio"], one["contract"] // PUT_PLACE % 10
    paired = covered & (batch.leg_counts == 2) & ~batch.has_stock & (one["root"] == two["root"])
    paired &= (one["side"] != two["side"]) & (ratio == two["ratio"])
    paired &= is_put == two["contract"] // PUT_PLACE % 10
    later = one["contract"] // EXPIRY_PLACE - two["contract"] // EXPIRY_PLACE
    higher = one["contract"] % PUT_PLACE - two["contract"] % PUT_PLACE
    vertical, calendar = paired & (later == 0), paired & (higher == 0)

    # The bounds describe the spread as bought: long the lower call, the higher put or the later expiry.
    first_is_long = np.sign(np.where(vertical, np.where(is_put, higher, -higher), later))
    direction = first_is_long * batch.leg_sides[batch.first_legs]
    price, sold = batch.price * direction, direction < 0
    width = abs(higher) * _UNITS_PER_THOUSANDTH
    floor, amount, percent = map(batch.setting, ("spread_floor", "vertical_amount", "vertical_percent"))
    lowest = -floor * ratio
    allowance = np.minimum(amount * ratio, percent_of(width * ratio, percent))
    highest = width * ratio + allowance

    def phrase(kind: str, order: int) -> str:
        verb = "is priced" if batch.is_order[order] else "executed"
        return (
            f"A {kind} spread, {'sold' if sold[order] else 'bought'}, {verb} at {format_price(price[order])}"
        )

    def explain_lowest(kind: str, order: int) -> Explanation:
        settings = format_settings({"spread_floor": floor[order]})
        terms = {"ratio": int(ratio[order]), "sold": bool(sold[order]), "settings": settings}
        return Explanation(
            f"{phrase(kind, order)}, below the minimum of {format_price(lowest[order])}.",
            batch.evidence(order, price[order], lowest[order], **terms),
        )

    def explain_highest(order: int) -> Explanation:
        settings = format_settings({"vertical_amount": amount[order], "vertical_percent": percent[order]})
        terms = {"ratio": int(ratio[order]), "sold": bool(sold[order]), "settings": settings}
        terms |= {"width": format_price(width[order]), "allowance": format_price(allowance[order])}
        times = f" times {ratio[order]}" if ratio[order] > 1 else ""
        return Explanation(
            f"{phrase('vertical', order)}, above the maximum of {format_price(highest[order])}:"
            f" its width of {terms['width']}{times} plus {terms['allowance']}.",
            batch.evidence(order, price[order], highest[order], **terms),
        )

    has_lowest, has_highest = batch.is_order | sold, batch.is_order | ~sold
    too_low, too_high = (price < lowest, Result.FAIL), (price > highest, Result.FAIL)
    yield Finding(
        Code.ISE_VERTICAL_MIN, decide(vertical & has_lowest, too_low), partial(explain_lowest, "vertical")
    )
    yield Finding(Code.ISE_VERTICAL_MAX, decide(vertical & has_highest, too_high), explain_highest)
    yield Finding(
        Code.ISE_CALENDAR_MIN, decide(calendar & has_lowest, too_low), partial(explain_lowest, "calendar")
    )
