"""NYSE Arca Rule 6.47(b)(5): a facilitator takes no more than its share while market makers wait."""

from tapewatch.messages.crosses import CROSS
from tapewatch.rules.floor.review import SHORTFALL, CrossReview, allocation_evidence, each_cross
from tapewatch.rules.rule import Explanation, Result, Rule

RULE = Rule(
    "floor_facilitation_share",
    "NYSE Arca Rule 6.47(b)(5)",
    "The facilitator took more than its share while a market maker received less than its own",
    allocation_evidence({"traded_through": SHORTFALL}),
)


@each_cross(RULE, "facilitation")
def check_crosses(review: CrossReview) -> Result | Explanation:
    short = review.short(review.allocation.followers)
    taken, share = review.reported[CROSS], review.required[CROSS]
    if not short or taken <= share:
        return Result.PASS
    names, evidence = review.shortfall(short)
    message = f"The facilitator took {taken:,} where its share is {share:,}, while {names}."
    return Explanation(message, evidence)
