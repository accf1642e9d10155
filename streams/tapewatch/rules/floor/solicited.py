"""NYSE Arca Rule 6.47(c)(3) and (4): when a solicited order may not trade."""

from tapewatch.market.errors import quoted
from tapewatch.messages import schema
from tapewatch.messages.crosses import CROSS
from tapewatch.rules.evidence import rows
from tapewatch.rules.floor.review import MOST_NAMED, SHORTFALL, CrossReview, allocation_evidence, each_cross
from tapewatch.rules.rule import Explanation, Result, Rule

_BLOCKER = {"id": schema.text("Its book or crowd id."), "size": schema.count("Contracts.", 1)}
_BLOCKERS = rows("Where nothing may execute: the interest with priority, too small for the order.", _BLOCKER)
RULE = Rule(
    "floor_solicited",
    "NYSE Arca Rule 6.47(c)(3) and (4)",
    "A solicited order traded where the rule cancels it or lets nothing execute",
    allocation_evidence({"traded_through?": SHORTFALL, "blocked_by?": _BLOCKERS}),
)


@each_cross(RULE, "solicited")
def check_crosses(review: CrossReview) -> Result | Explanation:
    if not review.reported[CROSS] or review.required[CROSS]:
        return Result.PASS
    opening = f"The solicited order traded {review.reported[CROSS]:,}"
    if review.allocation.fills:
        names, evidence = review.shortfall(review.short(review.cross.interest))
        return Explanation(f"{opening} where the rule cancels it, and traded through {names}.", evidence)
    first = [e.interest for ranked in review.allocation.ranking.values() for e in ranked if e.goes_first]
    names = ", ".join(f"{quoted(entry.id)} for {entry.size:,}" for entry in first[:MOST_NAMED])
    return Explanation(
        f"{opening} where nothing may execute, since interest with priority ({names}) could not fill"
        f" all {review.cross.qty:,}.",
        review.evidence(blocked_by=[{"id": entry.id, "size": entry.size} for entry in first]),
    )
