"""Trade-throughs on the tape, and their cancels."""

from datetime import datetime
from zoneinfo import ZoneInfo

from tests.reference.quotes import SECOND_NS, counted_price, number, shown_by

CANCELS = tuple("ACEG")
PROTECTED = tuple("Ice ")
MULTI_LEG = tuple("fghijklmnopqrs")


def _moments(market, trade, exchange):
    """The ends of the second before the trade, and both sides of each change within it."""
    start, end = trade["ts"] - SECOND_NS, trade["ts"]
    changes = [quote["ts"] for quote in market.logs[trade["series"]][exchange] if start < quote["ts"] <= end]
    return [start, end, *changes, *(ts - 1 for ts in changes)]


def _showed_better(market, trade, exchange, side, allowance):
    for moment in _moments(market, trade, exchange):
        quote = market.quote(trade["series"], exchange, moment)
        price = counted_price(quote, side)
        if price is None or shown_by(quote, side) == trade["exchange"]:
            return False
        better_by = (price - number(trade["price"])) * (1 if side == "bid" else -1)
        if better_by <= allowance(price):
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
