"""How far past its bound a price was, and what that comes to in dollars."""

from decimal import Decimal

from tapewatch.market.prices import DOLLAR, format_price
from tapewatch.messages.fields import Json

_MULTIPLIER = 100


def excess_and_stake(evidence: Json) -> Json:
    """Both are null unless the evidence has a price, a bound and the input."""
    if not evidence.keys() >= {"price", "bound", "input"}:
        return {"excess": None, "at_stake": None}
    excess = int(abs(Decimal(evidence["price"]) - Decimal(evidence["bound"])) * DOLLAR)
    return {"excess": format_price(excess), "at_stake": format_price(excess * _shares(evidence))}


def _shares(evidence: Json) -> int:
    """How many shares the price that was tested is for."""
    event = evidence["outside"][0] if "outside" in evidence else evidence["input"]
    units: int = event.get("qty") or event["size"]
    for leg in evidence.get("legs", ()):
        if "breach" in leg:
            return units * int(leg["ratio"]) * (1 if "stock" in leg else _MULTIPLIER)
    return units * _MULTIPLIER
