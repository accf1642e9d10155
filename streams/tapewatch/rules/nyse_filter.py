"""The Price Protection Filter: Arca Rule 6.91 and MKT Rule 980NY, Commentary .05."""

from collections.abc import Iterator

import numpy as np

from tapewatch.market.arrays import Ints, distinct
from tapewatch.market.exchanges import AMERICAN, ARCA
from tapewatch.market.prices import ABSENT, CENT, DOLLAR, format_price
from tapewatch.rules.batch import OrderBatch
from tapewatch.rules.codes import Code, Result
from tapewatch.rules.findings import Explanation, Finding, decide
from tapewatch.rules.rulebook import ALL_PENNY, PENNY, STANDARD
from tapewatch.rules.settings import format_settings

CITATIONS = dict(zip((ARCA, AMERICAN), Code.NYSE_PRICE_FILTER.rule.split("; "), strict=True))
_MPVS = (CENT, 5 * CENT, 10 * CENT)
_SETTINGS = ("filter_penny", "filter_nickel", "filter_dime")
# Places in _MPVS: below $3.00, and from $3.00.
_TICKS = {STANDARD: (1, 2), PENNY: (0, 1), ALL_PENNY: (0, 0)}


def _mpv_places(batch: OrderBatch, leg_prices: Ints) -> Ints:
    roots = distinct(batch.legs["root"])
    owners = np.searchsorted(roots, batch.legs["root"])
    ticks = np.array([_TICKS[batch.schedule.rulebook.tick_programme(root)] for root in roots.tolist()])
    return ticks[owners, (leg_prices >= 3 * DOLLAR).astype(np.intp)]


def price_filter(batch: OrderBatch) -> Iterator[Finding]:
    applies = (batch.on(ARCA) | batch.on(AMERICAN)) & batch.is_limit_order
    if not applies.any():
        return
    market, ratios = batch.market, batch.leg_ratios
    leg_prices = batch.contra_side(market.bid, market.ask)
    contra = batch.net(leg_prices)
    places = _mpv_places(batch, leg_prices)
    specified = [batch.leg_setting(name) for name in _SETTINGS]
    leg_amounts = ratios * np.choose(places, specified)
    # Paragraph (d) names only the smallest and the largest legs.
    counts = (ratios == batch.by_leg(batch.least(ratios))) | (ratios == -batch.by_leg(batch.least(-ratios)))
    amount = batch.least(np.where(counts, leg_amounts, leg_amounts.max()))

    def explain(order: int) -> Explanation:
        legs = [
            batch.describe_leg(leg, quotes=True)
            | {
                "contra_price": format_price(leg_prices[leg]),
                "mpv": format_price(_MPVS[places[leg]]),
                "amount": format_price(leg_amounts[leg]) if counts[leg] else None,
            }
            for leg in batch.legs_of(order)
        ]
        first = batch.first_legs[order]
        settings = format_settings({name: v[first] for name, v in zip(_SETTINGS, specified, strict=True)})
        explanation = batch.explain_contra(
            order, "the contra-side NBBO", contra[order], amount[order], settings=settings, legs=legs
        )
        return explanation._replace(rule=CITATIONS[int(batch.terms["exchange"][order])])

    results = decide(
        applies,
        (batch.has_stock, Result.STOCK_LEG),
        (batch.late, Result.LATE),
        (batch.any((market.bid == ABSENT) | (market.ask == ABSENT)), Result.NO_NBBO),
        (batch.price - contra > amount, Result.FAIL),
    )
    yield Finding(Code.NYSE_PRICE_FILTER, results, explain)
