"""CSV with the field names of the JSON events. A `type` column lets one file mix kinds."""

from collections.abc import Iterable
from typing import ClassVar

from tapewatch.formats.files.text.cells import flag, is_null
from tapewatch.formats.files.text.layout import Layout
from tapewatch.market.errors import InvalidEvent
from tapewatch.messages import fields
from tapewatch.messages.fields import Json, optional, required
from tapewatch.messages.tape import MARKS, TAPE_EVENTS, TAPE_TYPES

_kind = fields.word_of(*TAPE_TYPES)


class _Plain(Layout):
    kind: ClassVar[str]
    may_have = ("type", *(name for one in TAPE_EVENTS.values() for name in one.fields if name != "quotes"))

    def _kind_of(self, row: Json) -> str:
        if "type" in row:
            return required(row, "type", _kind)
        if self.kind == "quote" and ("price" in row or "size" in row):
            if "bid" in row or "ask" in row:
                raise InvalidEvent(
                    "it has a trade's price and a quote's; add a type column to say which it is"
                )
            return "trade"
        return "stock_quote" if "symbol" in row and "series" not in row else self.kind

    def events(self, row: Json, number: int) -> Iterable[Json]:
        cells, kind = self.cells, self._kind_of(row)
        if kind == "gap":
            # A data frame's word for an empty cell would otherwise narrow the gap to a class of that name.
            row = {name: text for name, text in row.items() if not is_null(text)}
        event: Json = row | {"type": kind, "ts": required(row, "ts", cells.time)}
        if row.get("condition", "").lower() == "regular":
            event["condition"] = " "
        event.pop("quotes", None)
        for name in MARKS.keys() & row.keys():
            event[name] = None if is_null(row[name]) else required(row, name, flag)
        if kind in ("quote", "trade") or ("series" in row and kind not in ("stock_quote", "heartbeat")):
            event["series"] = required(row, "series", cells.osi)
        if kind == "trade":
            event["price"] = required(row, "price", cells.price)
            event["size"] = required(row, "size", cells.whole)
            event.setdefault("condition", None)
        elif kind == "quote":
            event |= cells.sides(row)
            event["condition"] = event.get("condition", "").upper()
        elif kind == "stock_quote":
            event |= {side: optional(row, side, cells.side_price, None) for side in ("bid", "ask")}
        if kind != self.kind and kind.endswith("quote") and not self.columns >= {"bid", "ask"}:
            raise InvalidEvent("a quote needs the columns bid and ask")
        return [event]


class Quotes(_Plain):
    title, kind = "a quotes CSV", "quote"
    needs = ("ts", "series", "exchange", "bid", "bid_size", "ask", "ask_size")


class Trades(_Plain):
    title, kind = "a trades CSV", "trade"
    needs = ("ts", "series", "exchange", "price", "size")


class StockQuotes(_Plain):
    title, kind = "a stock quotes CSV", "stock_quote"
    needs = ("ts", "symbol", "bid", "ask")
