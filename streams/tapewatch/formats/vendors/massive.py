"""Massive (Polygon) flat files of option quotes and trades."""

from collections.abc import Iterable

from tapewatch.formats.files.text.layout import Layout
from tapewatch.formats.vendors.ids import (
    MASSIVE_EXCHANGES,
    MASSIVE_TRADE_CONDITIONS,
    is_coarse,
    unless_corrected,
)
from tapewatch.messages.fields import Json, optional, required


class Quotes(Layout):
    title = "Massive quotes"
    needs = ("ticker", "sip_timestamp", "bid_price", "bid_size", "ask_price", "ask_size")
    may_have = ("bid_exchange", "ask_exchange")

    def events(self, row: Json, number: int) -> Iterable[Json]:
        cells = self.cells
        quote = {
            "type": "quote",
            "ts": required(row, "sip_timestamp", cells.time),
            "series": required(row, "ticker", cells.osi),
            "exchange": "O",
            "bid_exchange": cells.letter(row, "bid_exchange", MASSIVE_EXCHANGES),
            "ask_exchange": cells.letter(row, "ask_exchange", MASSIVE_EXCHANGES),
        }
        return [quote | cells.sides(row, "bid_price", "ask_price")]


class Trades(Layout):
    title = "Massive trades"
    needs = ("ticker", "sip_timestamp", "exchange", "price", "size")
    may_have = ("conditions", "correction")

    def events(self, row: Json, number: int) -> Iterable[Json]:
        cells = self.cells
        condition = cells.letter(row, "conditions", MASSIVE_TRADE_CONDITIONS)
        ts_ns = required(row, "sip_timestamp", cells.time)
        trade = {
            "type": "trade",
            "ts": ts_ns,
            "coarse": is_coarse(ts_ns),
            "series": required(row, "ticker", cells.osi),
            "exchange": cells.exchange(row, "exchange", MASSIVE_EXCHANGES),
            "price": required(row, "price", cells.price),
            "size": required(row, "size", cells.whole),
            "condition": unless_corrected(condition, bool(optional(row, "correction", cells.size, 0))),
        }
        return [trade]
