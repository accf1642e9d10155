"""The Price Protection Filter: Commentary .05 to NYSE Arca's Rule 6.91 and NYSE American's Rule 980NY."""

import numpy as np

from tapewatch.market.arrays import Ints, distinct
from tapewatch.market.exchanges import AMERICAN, ARCA
from tapewatch.market.prices import ABSENT, CENT, DOLLAR, format_price
from tapewatch.messages import schema
from tapewatch.rules.batch import OrderBatch
from tapewatch.rules.caveats import Caveat
from tapewatch.rules.contra import Contra, contra_evidence
from tapewatch.rules.rule import Explanation, Finding, Result, Rule
from tapewatch.rules.rulebook import ALL_PENNY, PENNY, STANDARD
from tapewatch.rules.settings import AMOUNT, Setting

_CITATIONS = {ARCA: "NYSE Arca Rule 6.91 Commentary .05", AMERICAN: "NYSE MKT Rule 980NY Commentary .05"}
_MPVS = (CENT, 5 * CENT, 10 * CENT)
# Places in _MPVS: below $3.00, and from $3.00.
_TICKS = {STANDARD: (1, 2), PENNY: (0, 1), ALL_PENNY: (0, 0)}


def _specified_amount(name: str, mpv: int, default_cents: int) -> Setting:
    meaning = f"The Specified Amount for a leg whose MPV is {format_price(mpv)}"
    widening = {exchange: f"{citation}(f)" for exchange, citation in _CITATIONS.items()}
    return Setting(name, meaning, widening, AMOUNT, default_cents * CENT, "greater than", "one class")


_AMOUNT = schema.price("Ratio times Specified Amount; null but for the least MPV of the least or most ratio.")
_LEG = {"mpv": schema.price("The leg's tick at its contra price."), "amount": schema.or_null(_AMOUNT)}
_COLUMNS = {"mpv": "Tick", "amount": "Amount"}
RULE = Rule(
    "nyse_price_filter",
    "; ".join(_CITATIONS.values()),
    "A limit order is priced through the contra-side NBBO by more than the specified amount",
    contra_evidence("Contra-side NBBO", "the least of the legs' amounts", _LEG, _COLUMNS),
    settings=(
        _specified_amount("filter_penny", _MPVS[0], 10),
        _specified_amount("filter_nickel", _MPVS[1], 15),
        _specified_amount("filter_dime", _MPVS[2], 30),
    ),
    audited=True,
    caveats=(Caveat.RULE_REPLACED,),
)


def _mpv_places(batch: OrderBatch, leg_prices: Ints) -> Ints:
    roots = distinct(batch.legs["root"])
    owners = np.searchsorted(roots, batch.legs["root"])
    ticks = np.array([_TICKS[batch.schedule.rulebook.tick_programme(root)] for root in roots.tolist()])
    return ticks[owners, (leg_prices >= 3 * DOLLAR).astype(np.intp)]


def check_orders(batch: OrderBatch) -> list[Finding]:
    applies = (batch.on(ARCA) | batch.on(AMERICAN)) & batch.is_limit_order
    if not applies.any():
        return []
    market, ratios = batch.market, batch.leg_ratios
    contra = Contra(batch, "the contra-side NBBO", market.bid, market.ask)
    places = _mpv_places(batch, contra.leg_prices)
    leg_amounts = ratios * np.choose(places, [batch.leg_settings[setting] for setting in RULE.settings])
    # Paragraph (d) names only the smallest and the largest legs.
    ends = ratios == batch.by_leg(batch.least(ratios)), ratios == -batch.by_leg(batch.least(-ratios))
    counts = np.zeros(len(ratios), bool)
    for end in ends:
        counts |= end & (places == batch.by_leg(batch.least(np.where(end, places, len(_MPVS)))))
    amount = batch.least(np.where(counts, leg_amounts, leg_amounts.max()))

    def explain(order: int) -> Explanation:
        explanation = contra.explain(order, amount[order], RULE.settings)
        for leg, described in zip(batch.legs_of(order), explanation.evidence["legs"], strict=True):
            described["mpv"] = format_price(_MPVS[places[leg]])
            described["amount"] = format_price(leg_amounts[leg]) if counts[leg] else None
        return explanation._replace(citation=_CITATIONS[int(batch.terms["exchange"][order])])

    unquoted = (market.bid == ABSENT) | (market.ask == ABSENT)
    return [Finding(RULE, contra.results(applies, amount, unquoted, Result.NO_NBBO), explain)]
