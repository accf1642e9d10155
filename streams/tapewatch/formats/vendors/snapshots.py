"""Trades that come with the quote of their moment, and no word of the quotes in between.

The book would take the previous row's quote to have stood until this row's, and the one-second test
could then find a trade-through that never was. Where that could happen, a quote of unknown condition
goes one nanosecond ahead of the row's own, so that only the time that the file vouches for is counted.
"""

from collections import OrderedDict

from tapewatch.market.prices import parse_price
from tapewatch.market.times import SECOND_NS
from tapewatch.messages.fields import Json

_MOST_REMEMBERED = 100_000


def _is_through(trade: Json, quote: Json) -> bool:
    price = parse_price(trade["price"])
    bid, ask = (parse_price(quote[side] or 0) for side in ("bid", "ask"))
    below = price < bid and quote["bid_exchange"] != trade["exchange"]
    return below or (0 < ask < price and quote["ask_exchange"] != trade["exchange"])


class Snapshots:
    def __init__(self) -> None:
        self._recent: OrderedDict[tuple[str, int], int] = OrderedDict()
        self._untestable = 0

    def _has_rival(self, quote: Json) -> bool:
        """Whether another row gave another quote for the same instant: its trade will meet this one."""
        content = hash(tuple(quote.values()))
        rival = self._recent.setdefault((quote["series"], quote["ts"]), content) != content
        if len(self._recent) > _MOST_REMEMBERED:
            self._recent.popitem(last=False)
        return rival

    def events(self, quote: Json, trade: Json) -> list[Json]:
        rival = self._has_rival(quote)
        untestable = trade["ts"] - quote["ts"] < SECOND_NS and _is_through(trade, quote)
        self._untestable += untestable
        if untestable or rival:
            return [quote | {"ts": quote["ts"] - 1, "condition": "?"}, quote, trade]
        return [quote, trade]

    def remarks(self) -> list[str]:
        if not self._untestable:
            return []
        return [
            f"trades priced outside a quote that the file shows for less than a second: {self._untestable:,};"
            " the one-second test cannot be made, so they raise no alert"
        ]
