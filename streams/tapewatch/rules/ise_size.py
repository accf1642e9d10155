"""ISE .07(e): the most contracts or shares on one leg."""

from collections.abc import Iterator

import numpy as np

from tapewatch.market.exchanges import ISE
from tapewatch.rules.batch import OrderBatch
from tapewatch.rules.codes import Code, Result
from tapewatch.rules.findings import Explanation, Finding, decide


def size_limit(batch: OrderBatch) -> Iterator[Finding]:
    contracts, shares = batch.leg_setting("max_contracts"), batch.leg_setting("max_shares")
    sizes = batch.by_leg(batch.terms["qty"]) * batch.leg_ratios
    limits = np.where(batch.leg_is_stock, shares, contracts)

    def explain(order: int) -> Explanation:
        legs = batch.legs_of(order)
        leg = max(legs, key=lambda leg: sizes[leg] - limits[leg])
        unit = "shares" if batch.leg_is_stock[leg] else "contracts"
        return Explanation(
            f"Leg {batch.leg_name(leg)} is for {sizes[leg]:,} {unit}, over the limit of {limits[leg]:,}.",
            {
                "qty": int(batch.terms["qty"][order]),
                "size": int(sizes[leg]),
                "limit": int(limits[leg]),
                "settings": {"max_contracts": int(contracts[leg]), "max_shares": int(shares[leg])},
                "legs": [
                    batch.describe_leg(n) | {"size": int(sizes[n]), "limit": int(limits[n])} for n in legs
                ],
                "input": batch.orders[order].to_json(),
            },
        )

    results = decide(batch.on(ISE) & batch.is_order, (batch.any(sizes > limits), Result.FAIL))
    yield Finding(Code.ISE_SIZE_LIMIT, results, explain)
