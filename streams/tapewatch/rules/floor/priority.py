"""NYSE Arca Rules 6.47, 6.75(a) and 6.76(d): interest with priority trades before the cross."""

from tapewatch.market.prices import format_price
from tapewatch.messages.crosses import CROSS, Interest
from tapewatch.rules.floor.review import PARAGRAPHS, SHORTFALL, CrossReview, allocation_evidence, each_cross
from tapewatch.rules.rule import Explanation, Result, Rule

RULE = Rule(
    "floor_priority",
    "NYSE Arca Rules 6.47, 6.75(a) and 6.76(d)",
    "Interest that had priority over a cross was passed over",
    allocation_evidence({"traded_through": SHORTFALL}),
)


@each_cross(RULE)
def check_crosses(review: CrossReview) -> Result | Explanation:
    cross = review.cross
    passed_over: list[Interest] = []
    for ranked in review.allocation.ranking.values():
        filled = [place for place, entry in enumerate(ranked) if review.reported[entry.interest.id]]
        crossed = review.reported[CROSS] and cross.kind != "solicited"
        overtaken = ranked if crossed else ranked[: max(filled, default=0)]
        passed_over += review.short(entry.interest for entry in overtaken if entry.goes_first)
    if not passed_over:
        return Result.NO_BOOK if cross.book is None else Result.PASS
    names, evidence = review.shortfall(passed_over)
    message = f"The cross at {format_price(cross.price)} traded through interest with priority: {names}."
    return Explanation(message, evidence, RULE.citation.replace("6.47", f"6.47{PARAGRAPHS[cross.kind]}"))
