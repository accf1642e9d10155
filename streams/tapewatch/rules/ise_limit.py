"""ISE .07(d): how far a limit order may be priced through ISE's own quotes."""

from collections.abc import Iterator

import numpy as np

from tapewatch.market.exchanges import COLUMN_OF, ISE
from tapewatch.market.prices import ABSENT, format_price
from tapewatch.rules.batch import OrderBatch
from tapewatch.rules.codes import Code, Result
from tapewatch.rules.findings import Explanation, Finding, decide, percent_of
from tapewatch.rules.settings import format_settings


def limit_price(batch: OrderBatch) -> Iterator[Finding]:
    applies = batch.on(ISE) & batch.is_limit_order & ~batch.terms["is_quote"]
    if not applies.any():
        return
    prices = batch.market.prices
    leg_prices = batch.contra_side(prices["bid"][:, COLUMN_OF[ISE]], prices["ask"][:, COLUMN_OF[ISE]])
    contra = batch.net(leg_prices)
    amount, percent = batch.setting("limit_amount"), batch.setting("limit_percent")
    allowance = np.maximum(amount, percent_of(abs(contra), percent))

    def explain(order: int) -> Explanation:
        legs = [
            batch.describe_leg(leg, quotes=True) | {"contra_price": format_price(leg_prices[leg])}
            for leg in batch.legs_of(order)
        ]
        settings = format_settings({"limit_amount": amount[order], "limit_percent": percent[order]})
        return batch.explain_contra(
            order,
            "ISE's own contra-side price",
            contra[order],
            allowance[order],
            settings=settings,
            legs=legs,
        )

    results = decide(
        applies,
        (batch.has_stock, Result.STOCK_LEG),
        (batch.late, Result.LATE),
        (batch.any(leg_prices == ABSENT), Result.NO_EXCHANGE_QUOTE),
        (batch.price - contra > allowance, Result.FAIL),
    )
    yield Finding(Code.ISE_LIMIT_PRICE, results, explain)
