"""NYSE Arca Rule 6.47: no part of a cross may trade outside the NBBO."""

from tapewatch.market.prices import ABSENT, format_price
from tapewatch.messages import schema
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


@each_cross(RULE, needs_fills=False)
def check_crosses(review: CrossReview) -> Result | Explanation:
    cross, bid, ask = review.cross, review.bid, review.ask
    outside = review.outside(review.allocation.fills if cross.fills is None else cross.fills)
    if not outside:
        return Result.LATE if review.late else Result.NO_NBBO if bid == ask == ABSENT else Result.PASS
    low = outside[0].price < bid
    price, bound = format_price(outside[0].price), format_price(bid if low else ask)
    where = "below the national bid" if low else "above the national offer"
    verb, ending = ("would trade", ", so nothing may execute") if cross.fills is None else ("traded", "")
    return Explanation(
        f"A size of {outside[0].size:,} {verb} at {price}, {where} of {bound}{ending}.",
        review.evidence(price=price, bound=bound, outside=[fill.to_json() for fill in outside]),
        RULE.citation + PARAGRAPHS[cross.kind],
    )
