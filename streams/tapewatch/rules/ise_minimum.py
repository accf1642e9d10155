"""ISE .07(b): a strategy whose legs are all bought costs at least a cent a contract."""

from collections.abc import Iterator

from tapewatch.market.exchanges import ISE
from tapewatch.market.prices import CENT, format_price
from tapewatch.rules.batch import OrderBatch
from tapewatch.rules.codes import Code, Result
from tapewatch.rules.findings import Explanation, Finding, decide


def minimum_price(batch: OrderBatch) -> Iterator[Finding]:
    one_sided = abs(batch.sum(batch.leg_sides)) == batch.leg_counts
    direction = batch.leg_sides[batch.first_legs]
    price = batch.price * direction
    contracts = batch.sum(batch.leg_ratios * ~batch.leg_is_stock)

    def explain(order: int) -> Explanation:
        minimum = CENT * contracts[order]
        return Explanation(
            f"A strategy with every leg on one side is priced at {format_price(price[order])}, below the"
            f" minimum of {format_price(minimum)}, a cent for each contract in one unit.",
            batch.evidence(
                order, price[order], minimum, contracts=int(contracts[order]), sold=bool(direction[order] < 0)
            ),
        )

    applies = batch.on(ISE) & batch.is_limit_order & one_sided
    yield Finding(Code.ISE_MINIMUM_PRICE, decide(applies, (price < CENT * contracts, Result.FAIL)), explain)
