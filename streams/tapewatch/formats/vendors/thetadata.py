"""ThetaData CSV of option trades, quotes, or each trade with the quote before it."""

from collections.abc import Iterable

from tapewatch.formats.files.text.layout import Layout
from tapewatch.formats.vendors.ids import (
    THETA_EXCHANGES,
    THETA_QUOTE_CONDITIONS,
    THETA_TRADE_CONDITIONS,
    is_coarse,
)
from tapewatch.formats.vendors.own_quotes import OwnQuotes
from tapewatch.market.conditions import BID_COUNTS, OFFER_COUNTS
from tapewatch.market.times import EASTERN
from tapewatch.messages.fields import Json, required

_SERIES = ("symbol", "expiration", "strike", "right")
_TRADE = ("exchange", "price", "size", "condition")
_QUOTE = ("bid", "bid_size", "bid_condition", "ask", "ask_size", "ask_condition")


def _joint_condition(of_bid: str | None, of_ask: str | None) -> str:
    """OPRA has one condition for both sides."""
    if of_bid is None or of_ask is None:
        return "?"
    bid_counts, ask_counts = BID_COUNTS[ord(of_bid)], OFFER_COUNTS[ord(of_ask)]
    if bid_counts or ask_counts:
        return " " if bid_counts and ask_counts else "X" if bid_counts else "Y"
    return of_bid if of_bid == of_ask else "F"


class _Theta(Layout):
    may_have = ("bid_exchange", "ask_exchange")
    zone = EASTERN

    def _event(self, kind: str, row: Json, time_column: str) -> Json:
        ts_ns = required(row, time_column, self.cells.time)
        return {"type": kind, "ts": ts_ns, "series": self.cells.series(row, "symbol", "right")}

    def quote(self, row: Json, time_column: str) -> Json:
        cells = self.cells
        of_bid = cells.letter(row, "bid_condition", THETA_QUOTE_CONDITIONS)
        of_ask = cells.letter(row, "ask_condition", THETA_QUOTE_CONDITIONS)
        return self._event("quote", row, time_column) | {
            "exchange": "O",
            "condition": _joint_condition(of_bid, of_ask),
            "bid_exchange": cells.letter(row, "bid_exchange", THETA_EXCHANGES),
            "ask_exchange": cells.letter(row, "ask_exchange", THETA_EXCHANGES),
            **cells.sides(row),
        }

    def trade(self, row: Json, time_column: str) -> Json:
        event = self._event("trade", row, time_column)
        return event | {
            "coarse": is_coarse(event["ts"]),
            "exchange": self.cells.exchange(row, "exchange", THETA_EXCHANGES),
            "price": required(row, "price", self.cells.price),
            "size": required(row, "size", self.cells.whole),
            "condition": self.cells.letter(row, "condition", THETA_TRADE_CONDITIONS),
        }


class TradesWithQuotes(_Theta):
    title = "ThetaData trades with quotes"
    needs = (*_SERIES, "trade_timestamp", "quote_timestamp", *_TRADE, *_QUOTE)

    def start(self) -> None:
        self._own_quotes = OwnQuotes()

    def events(self, row: Json, number: int) -> Iterable[Json]:
        return self._own_quotes.events(self.quote(row, "quote_timestamp"), self.trade(row, "trade_timestamp"))

    def finish(self, cut_short: bool) -> Iterable[str]:
        return self._own_quotes.remarks()


class Quotes(_Theta):
    title = "ThetaData quotes"
    needs = (*_SERIES, "timestamp", *_QUOTE)

    def events(self, row: Json, number: int) -> Iterable[Json]:
        return [self.quote(row, "timestamp")]


class Trades(_Theta):
    title = "ThetaData trades"
    needs = (*_SERIES, "timestamp", *_TRADE)

    def events(self, row: Json, number: int) -> Iterable[Json]:
        return [self.trade(row, "timestamp")]
