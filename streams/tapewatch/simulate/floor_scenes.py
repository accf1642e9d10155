"""Floor crosses on Arca, each for 100 contracts that the customer buys."""

from tapewatch.market.prices import format_price
from tapewatch.messages.crosses import CROSS, Fill, Interest
from tapewatch.messages.fields import SELL
from tapewatch.simulate.stage import Stage

_QTY = 100
_CUSTOMER, _MAKER = "book-customer", "crowd-maker"


def _cross(
    stage: Stage,
    kind: str,
    fills: dict[str, int],
    *codes: str,
    customer_size: int = 0,
    maker_size: int = 0,
    outside: bool = False,
) -> None:
    """A cross that meets a Customer's offer on the book and a market maker's in the crowd, at its price."""
    option = stage.any_option()
    price = option.outer_ask + option.tick if outside else option.inner_ask
    customer = Interest(_CUSTOMER, SELL, price, customer_size, customer=True)
    maker = Interest(_MAKER, SELL, price, maker_size, role="market_maker")
    terms = {
        "kind": kind,
        "series": option.series,
        "price": format_price(price),
        "qty": _QTY,
        "side": "buy",
        "book": [customer.to_json()] if customer_size else [],
        "crowd": [maker.to_json()] if maker_size else [],
        "fills": [Fill(against, price, size).to_json() for against, size in fills.items()],
    }
    stage.submit("cross", "N", terms, *codes)


def sound_cross(stage: Stage) -> None:
    size = stage.rng.randint(5, 40)
    kind = stage.rng.choice(("regular", "customer", "facilitation"))
    _cross(stage, kind, {_CUSTOMER: size, CROSS: _QTY - size}, customer_size=size)


def cross_above_the_offer(stage: Stage) -> None:
    _cross(stage, "regular", {CROSS: _QTY}, "floor_outside_nbbo", outside=True)


def cross_ahead_of_a_customer(stage: Stage) -> None:
    _cross(stage, "regular", {CROSS: _QTY}, "floor_priority", customer_size=stage.rng.randint(5, 40))


def facilitator_above_its_share(stage: Stage) -> None:
    taken = stage.rng.randint(50, 90)
    fills = {CROSS: taken, _MAKER: _QTY - taken}
    _cross(stage, "facilitation", fills, "floor_facilitation_share", maker_size=_QTY)


def solicited_cross_past_a_customer(stage: Stage) -> None:
    _cross(stage, "solicited", {CROSS: _QTY}, "floor_solicited", customer_size=stage.rng.randint(5, 40))


BREACHES = (
    cross_above_the_offer,
    cross_ahead_of_a_customer,
    facilitator_above_its_share,
    solicited_cross_past_a_customer,
)
