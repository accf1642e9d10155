"""The market at a moment. Events are JSON objects with integer times, padded symbols and letters."""

from collections import defaultdict
from fractions import Fraction
from typing import NamedTuple

SECOND_NS = 10**9
LONGEST_LIFE_NS = 12 * 3600 * SECOND_NS
CONDITIONS_THAT_COUNT = {"bid": " ABOCX", "ask": " ABOCY"}


def number(value):
    return Fraction(str(value))


class Best(NamedTuple):
    bid: Fraction | None
    ask: Fraction | None

    @property
    def is_empty(self):
        return self.bid is None and self.ask is None

    @property
    def is_crossed(self):
        return self.bid is not None and self.ask is not None and self.bid > self.ask


def counted_price(quote, side):
    """The quote's "bid" or "ask" if it counts, else None."""
    if quote is None or quote[side] is None:
        return None
    if quote.get("condition", " ") not in CONDITIONS_THAT_COUNT[side]:
        return None
    price = number(quote[side])
    if price > 0:
        return price
    has_offer = quote["ask"] is not None and number(quote["ask"]) > 0
    return price if side == "bid" and quote.get("bid_size", 0) == 0 and has_offer else None


def shown_by(quote, side):
    """The exchange behind one side: a consolidated quote may name it."""
    if quote.get("exchange") == "O":
        return quote.get(f"{side}_exchange") or "O"
    return quote.get("exchange")


class Market:
    def __init__(self, events):
        self.logs = defaultdict(lambda: defaultdict(list))
        for event in events:
            if event["type"] == "quote":
                self.logs[event["series"]][event["exchange"]].append(event)
            elif event["type"] == "stock_quote":
                self.logs[event["symbol"]]["O"].append(event)

    def exchanges(self, name):
        return list(self.logs[name])

    def quote(self, name, exchange, ts):
        latest = None
        for quote in self.logs[name].get(exchange, ()):
            if quote["ts"] <= ts and (latest is None or quote["ts"] >= latest["ts"]):
                latest = quote
        return latest if latest and ts - latest["ts"] <= LONGEST_LIFE_NS else None

    def best(self, name, ts, only=None, without=None):
        prices = {"bid": [], "ask": []}
        for exchange in [only] if only else self.exchanges(name):
            quote = self.quote(name, exchange, ts)
            for side, found in prices.items():
                price = counted_price(quote, side)
                if price is not None and (without is None or shown_by(quote, side) != without):
                    found.append(price)
        return Best(max(prices["bid"], default=None), min(prices["ask"], default=None))
