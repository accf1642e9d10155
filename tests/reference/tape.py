"""Trade-throughs on the tape, and their cancels."""

from datetime import datetime
from zoneinfo import ZoneInfo

from tests.reference.quotes import SECOND_NS, number, shown_by

CANCELS = tuple("ACEG")
PROTECTED = tuple("Ice ")
MULTI_LEG = tuple("fghijklmnopqrs")


def _is_better(market, trade, exchange, side, allowance, moment):
    price = market.price(trade["series"], exchange, side, moment)
    if price is None or shown_by(market.quote(trade["series"], exchange, moment), side) == trade["exchange"]:
        return False
    return (price - number(trade["price"])) * (1 if side == "bid" else -1) > allowance(price)


def _showed_better(market, trade, exchange, side, allowance):
    """Until an exchange's own quote counts, a consolidated one that names it may stand in."""
    name, start = trade["series"], trade["ts"] - SECOND_NS
    requoted = [quote["ts"] for quote in market.logs[name][exchange] if start < quote["ts"] <= trade["ts"]]
    own_from = min(requoted, default=start)
    if market.price(name, exchange, side, own_from - 1) is not None:
        own_from = start
    for moment in market.moments(name, start, trade["ts"]):
        source = exchange if moment >= own_from else "O"
        if not _is_better(market, trade, source, side, allowance, moment):
            return False
        if source != exchange and shown_by(market.quote(name, "O", moment), side) != exchange:
            return False
    return True


def check_trade(trade, market, settings):
    """The code that the trade raises, if any."""
    if trade["condition"] in PROTECTED:
        code = "trade_through"
    elif trade["condition"] in MULTI_LEG and trade["exchange"] == "I":
        code = "ise_leg_trade_through"
    else:
        return None
    if market.best(trade["series"], trade["ts"]).is_crossed:
        return None

    def allowance(price):
        return 0 if code == "trade_through" else settings.leg_allowance(trade["series"], trade["ts"], price)

    for exchange in market.exchanges(trade["series"]):
        if any(_showed_better(market, trade, exchange, side, allowance) for side in ("bid", "ask")):
            return code
    return None


def _print_of(trade):
    day = datetime.fromtimestamp(trade["ts"] // SECOND_NS, ZoneInfo("America/New_York")).date()
    return day, trade["series"], trade["exchange"], number(trade["price"]), trade["size"]


def cancelled_by(cancel, uncancelled):
    matches = [trade for trade in uncancelled if _print_of(trade) == _print_of(cancel)]
    return matches[-1] if matches else None
