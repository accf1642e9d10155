"""NYSE Arca Rule 6.47: no part of a cross may trade outside the NBBO."""

from collections.abc import Sequence

import numpy as np

from tapewatch.market.prices import format_price
from tapewatch.messages import schema
from tapewatch.messages.crosses import Fill
from tapewatch.rules.floor.review import PARAGRAPHS, CrossBatch, CrossReview, allocation_evidence
from tapewatch.rules.rule import Explanation, Finding, Result, Rule, decide
from tapewatch.rules.sight import lacking, limits_of, sample_ages_ns, too_thin

_FIELDS = {
    "price": schema.price("The price of the first of `outside`."),
    "bound": schema.price("The national bid or offer that it is beyond."),
    "outside": schema.list_of("The fills, or allocations, outside the NBBO.", schema.FILL, minItems=1),
}
RULE = Rule(
    "floor_outside_nbbo",
    "NYSE Arca Rule 6.47",
    "A cross, or one of its fills, is priced outside the NBBO",
    allocation_evidence(_FIELDS),
)


def _tested(review: CrossReview) -> Sequence[Fill]:
    return review.allocation.fills if review.cross.fills is None else review.cross.fills


def _next_best_is_unknown(review: CrossReview) -> bool:
    """A consolidated quote shows no price behind NYSE Arca's, and the book does not account for that one."""
    return any(
        any(side * (best - fill.price) > 0 for fill in _tested(review))
        and not any(e.side == side and side * (e.price - best) >= 0 for e in review.cross.book or ())
        for side, best in review.arca_best.items()
    )


def check_crosses(batch: CrossBatch) -> list[Finding]:
    market, ages_ns = batch.market, sample_ages_ns(batch.market)
    applies, fails, unknown = np.zeros((3, len(batch.crosses)), bool)
    for row, review in batch.reviews.items():
        applies[row], fails[row], unknown[row] = (
            True,
            bool(review.outside(_tested(review))),
            _next_best_is_unknown(review),
        )

    def explain(row: int) -> Explanation:
        review = batch.reviews[row]
        cross, outside = review.cross, review.outside(_tested(review))
        low = outside[0].price < review.bid
        price, bound = format_price(outside[0].price), format_price(review.bid if low else review.ask)
        where = "below the national bid" if low else "above the national offer"
        verb, ending = ("would trade", ", so nothing may execute") if cross.fills is None else ("traded", "")
        return Explanation(
            f"A size of {outside[0].size:,} {verb} at {price}, {where} of {bound}{ending}.",
            review.evidence(price=price, bound=bound, outside=[fill.to_json() for fill in outside]),
            RULE.citation + PARAGRAPHS[cross.kind],
            limits_of(bool(batch.incomplete[row]), int(ages_ns[row])),
        )

    unseen = (market.late, Result.LATE), *lacking(market, too_thin(market)), (unknown, Result.NO_NBBO)
    return [Finding(RULE, decide(applies, (fails, Result.FAIL), *unseen), explain, batch.incomplete)]
