"""Trades that come with the quote of their moment, and no word of the quotes in between."""

from tapewatch.market.prices import parse_price
from tapewatch.market.times import SECOND_NS
from tapewatch.messages.fields import Json


def with_own_quote(trade: Json, quote: Json) -> Json:
    """The quote then speaks for this trade alone. One dated after the trade says nothing of it."""
    own = {name: value for name, value in quote.items() if name not in ("type", "series")}
    return trade | {"quotes": [own]} if quote["ts"] <= trade["ts"] else trade


def _is_through(trade: Json, quote: Json) -> bool:
    price = parse_price(trade["price"])
    bid, ask = (parse_price(quote[side] or 0) for side in ("bid", "ask"))
    below = price < bid and quote["bid_exchange"] != trade["exchange"]
    return below or (0 < ask < price and quote["ask_exchange"] != trade["exchange"])


class OwnQuotes:
    """Counts the trades that their own quote would convict if it were known to have stood."""

    def __init__(self) -> None:
        self._untestable = 0

    def events(self, quote: Json, trade: Json) -> list[Json]:
        self._untestable += trade["ts"] - quote["ts"] < SECOND_NS and _is_through(trade, quote)
        return [with_own_quote(trade, quote)]

    def remarks(self) -> list[str]:
        if not self._untestable:
            return []
        return [
            f"trades priced outside a quote that the file shows for less than a second: {self._untestable:,};"
            " the one-second test cannot be made on this file's quotes alone"
        ]
