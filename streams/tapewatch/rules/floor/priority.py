"""NYSE Arca Rules 6.47, 6.75(a) and 6.76(d): interest with priority trades before the cross."""

from tapewatch.market.errors import quoted
from tapewatch.market.prices import format_price
from tapewatch.messages import schema
from tapewatch.messages.crosses import CROSS, Interest
from tapewatch.messages.fields import BUY, Json
from tapewatch.rules.floor.review import (
    BLOCKERS,
    PARAGRAPHS,
    SHORTFALL,
    CrossReview,
    allocation_evidence,
    each_cross,
    first_few,
)
from tapewatch.rules.rule import Explanation, Result, Rule

_WORSE = schema.list_of("Fills at a worse price than their counterparty's own.", schema.FILL)
RULE = Rule(
    "floor_priority",
    "NYSE Arca Rules 6.47, 6.75(a) and 6.76(d)",
    "Interest that had priority over a cross was passed over, or was filled at worse than its price",
    allocation_evidence({"traded_through": SHORTFALL, "blocked_by?": BLOCKERS, "worse_fills?": _WORSE}),
)


def _passed_over(review: CrossReview) -> tuple[str, Json] | None:
    crossed = review.reported[CROSS] and review.cross.kind != "solicited"
    passed_over: list[Interest] = []
    for ranked in review.allocation.ranking.values():
        filled = [place for place, entry in enumerate(ranked) if review.reported[entry.interest.id]]
        overtaken = ranked if crossed else ranked[: max(filled, default=0)]
        passed_over += review.short(entry.interest for entry in overtaken if entry.goes_first)
    if not passed_over:
        return None
    names, evidence = review.shortfall(passed_over)
    return f"passed over interest with priority: {names}", evidence


def _barred(review: CrossReview) -> tuple[str, Json] | None:
    if not (review.cross.kind == "facilitation" and review.reported[CROSS] and review.allocation.barred_by):
        return None
    names, evidence = review.blockers(review.allocation.barred_by)
    return f"was barred by better interest on the agency order's own side: {names}", evidence


def _filled_worse(review: CrossReview) -> tuple[str, Json] | None:
    interest = {entry.id: entry for entry in review.cross.interest}
    pairs = [(fill, interest[fill.against]) for fill in review.cross.fills or () if fill.against != CROSS]
    if not (worse := [(fill, own) for fill, own in pairs if own.side * (fill.price - own.price) > 0]):
        return None
    named = [
        f"{quoted(own.id)} {'bid' if own.side == BUY else 'offered'} {format_price(own.price)}"
        f" and was filled at {format_price(fill.price)}"
        for fill, own in worse
    ]
    evidence = review.evidence(worse_fills=[fill.to_json() for fill, _ in worse])
    return f"filled interest at worse than its own price: {first_few(named)}", evidence


@each_cross(RULE)
def check_crosses(review: CrossReview) -> Result | Explanation:
    faults = [fault for find in (_passed_over, _barred, _filled_worse) if (fault := find(review))]
    if not faults:
        return Result.NO_BOOK if review.cross.book is None else Result.PASS
    evidence: Json = {name: value for _, shown in faults for name, value in shown.items()}
    evidence.setdefault("traded_through", [])
    return Explanation(
        f"The cross at {format_price(review.price)} {'; it also '.join(words for words, _ in faults)}.",
        evidence,
        RULE.citation.replace("6.47", f"6.47{PARAGRAPHS[review.cross.kind]}"),
    )
