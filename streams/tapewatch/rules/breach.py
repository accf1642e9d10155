"""For rules that limit how far through one quote a leg or a trade may be priced."""

from tapewatch.market.exchanges import CONSOLIDATED, NAMES
from tapewatch.market.prices import format_price
from tapewatch.messages import schema
from tapewatch.messages.fields import Json
from tapewatch.rules.evidence import PRICE_AND_BOUND, Arithmetic

BREACH = {
    "side": schema.word("The side of the market that was traded through.", "bid", "ask"),
    "quoted": schema.price("The better price."),
    "excess": schema.price("How far through it the trade was."),
    "allowance": schema.price("How far through it a trade may be."),
    "bound": PRICE_AND_BOUND["bound"],
}


def describe_breach(side: str, price: int, quoted: int, allowance: int) -> Json:
    bound = quoted + allowance if side == "ask" else quoted - allowance
    figures = {"quoted": quoted, "excess": abs(price - quoted), "allowance": allowance, "bound": bound}
    return {"side": side} | {name: format_price(figure) for name, figure in figures.items()}


def breach_arithmetic(evidence: Json, allowed: str) -> Arithmetic:
    """Against the first exchange of `traded_through` if the evidence has that, else against the NBBO."""
    is_offer, better = evidence["side"] == "ask", evidence.get("traded_through")
    exchange = ord(better[0]["exchange"]) if better else CONSOLIDATED
    source = f"{'National' if exchange == CONSOLIDATED else NAMES[exchange]} {'offer' if is_offer else 'bid'}"
    steps = [(source, "{quoted}"), (allowed, "+ {allowance}" if is_offer else "− {allowance}")]
    subject = "Leg price" if "legs" in evidence else "Trade price"
    market = (source, "{quoted}", "{quoted}") if better else None
    return Arithmetic(subject, "max" if is_offer else "min", steps, market)
