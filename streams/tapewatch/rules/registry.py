"""The checks that every order and execution goes through."""

from tapewatch.rules import ise_legs, ise_limit, ise_minimum, ise_size, ise_spreads, nyse_filter
from tapewatch.rules.audit import audit
from tapewatch.rules.batch import OrderBatch
from tapewatch.rules.findings import Finding

ORDER_CHECKS = (
    nyse_filter.price_filter,
    ise_legs.leg_prices,
    ise_minimum.minimum_price,
    ise_spreads.spread_bounds,
    ise_limit.limit_price,
    ise_size.size_limit,
)


def check_orders(batch: OrderBatch) -> list[Finding]:
    findings = [finding for check in ORDER_CHECKS for finding in check(batch)]
    return [*findings, *audit(batch, findings)]
