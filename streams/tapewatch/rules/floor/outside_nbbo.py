"""NYSE Arca Rule 6.47: no part of a cross may trade outside the NBBO."""

from collections.abc import Sequence

from tapewatch.market.prices import ABSENT, format_price
from tapewatch.messages import schema
from tapewatch.messages.crosses import Fill
from tapewatch.rules.floor.review import PARAGRAPHS, CrossReview, allocation_evidence, each_cross
from tapewatch.rules.rule import Explanation, Result, Rule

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


def _next_best_is_unknown(review: CrossReview, fills: Sequence[Fill]) -> bool:
    """A consolidated quote shows no price behind NYSE Arca's, and the book does not account for that one."""
    return any(
        any(side * (best - fill.price) > 0 for fill in fills)
        and not any(e.side == side and side * (e.price - best) >= 0 for e in review.cross.book or ())
        for side, best in review.arca_best.items()
    )


@each_cross(RULE, needs_fills=False)
def check_crosses(review: CrossReview) -> Result | Explanation:
    cross, bid, ask = review.cross, review.bid, review.ask
    fills = review.allocation.fills if cross.fills is None else cross.fills
    if not (outside := review.outside(fills)):
        if review.late:
            return Result.LATE
        return Result.NO_NBBO if bid == ask == ABSENT or _next_best_is_unknown(review, fills) else Result.PASS
    low = outside[0].price < bid
    price, bound = format_price(outside[0].price), format_price(bid if low else ask)
    where = "below the national bid" if low else "above the national offer"
    verb, ending = ("would trade", ", so nothing may execute") if cross.fills is None else ("traded", "")
    return Explanation(
        f"A size of {outside[0].size:,} {verb} at {price}, {where} of {bound}{ending}.",
        review.evidence(price=price, bound=bound, outside=[fill.to_json() for fill in outside]),
        RULE.citation + PARAGRAPHS[cross.kind],
    )
