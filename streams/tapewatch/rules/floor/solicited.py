"""NYSE Arca Rule 6.47(c)(3) and (4): when a solicited order may not trade."""

from tapewatch.messages.crosses import CROSS
from tapewatch.rules.floor.review import BLOCKERS, SHORTFALL, CrossReview, allocation_evidence, each_cross
from tapewatch.rules.rule import Explanation, Result, Rule

RULE = Rule(
    "floor_solicited",
    "NYSE Arca Rule 6.47(c)(3) and (4)",
    "A solicited order traded where the rule cancels it or lets nothing execute",
    allocation_evidence({"traded_through?": SHORTFALL, "blocked_by?": BLOCKERS}),
)


@each_cross(RULE, "solicited")
def check_crosses(review: CrossReview) -> Result | Explanation:
    if not review.reported[CROSS] or review.required[CROSS]:
        return Result.PASS
    opening = f"The solicited order traded {review.reported[CROSS]:,}"
    if review.allocation.fills:
        names, evidence = review.shortfall(review.short(review.cross.interest))
        return Explanation(f"{opening} where the rule cancels it: {names}.", evidence)
    if review.allocation.barred_by:
        names, evidence = review.blockers(review.allocation.barred_by)
        cause = f"the original order's own side had better interest ({names})"
    else:
        ranking = review.allocation.ranking.values()
        names, evidence = review.blockers([e.interest for ranked in ranking for e in ranked if e.goes_first])
        cause = f"interest with priority ({names}) could not fill all {review.cross.qty:,}"
    return Explanation(f"{opening} where nothing may execute, since {cause}.", evidence)
