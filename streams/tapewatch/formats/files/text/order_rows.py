"""Orders and executions in CSV, one row a leg."""

from collections import OrderedDict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from tapewatch.formats.files.text.cells import flag
from tapewatch.formats.files.text.layout import Layout
from tapewatch.formats.files.text.lines import Ambiguous
from tapewatch.market.errors import InvalidEvent, quoted
from tapewatch.market.exchanges import parse_exchange
from tapewatch.market.limits import MAX_LEGS, MIN_LEGS
from tapewatch.market.prices import format_price, parse_net_price
from tapewatch.messages import fields
from tapewatch.messages.fields import SIDE_NAMES, Json, optional, required

_MOST_OPEN_ORDERS = 50_000
_kind = fields.word_of("order", "execution")


def _side(text: str) -> str:
    return SIDE_NAMES[fields.side({"b": "buy", "s": "sell"}.get(text.lower(), text))]


@dataclass(slots=True)
class _Gathered:
    first_line: int
    terms: Json = field(default_factory=dict)
    legs: list[Json] = field(default_factory=list)
    row_count: int = 0
    doubt: str | None = None
    """Why a leg is or may be missing. Without it the order would be judged as another strategy."""
    strays: list["_Gathered"] = field(default_factory=list)
    """Garbled rows next to this order's. Each may be one of its legs, unless other rows bear out its id."""


class OrderRows(Layout):
    title = "an orders CSV"
    needs = ("ts", "id", "qty", "series", "leg_side", "ratio")
    may_have = (
        "type", "exchange", "price", "side", "order_type", "member", "is_quote", "mechanism",
        "reported", "order_id", "no_trade_through", "stock", "leg_price",
    )  # fmt: skip

    def start(self) -> None:
        self._open: OrderedDict[tuple[str, str], _Gathered] = OrderedDict()
        self._latest: _Gathered | None = None
        self._strays: list[_Gathered] = []
        self._terms: dict[str, Callable[[str], object]] = {
            "ts": self.cells.time,
            "exchange": lambda text: chr(parse_exchange(text)),
            "qty": self.cells.whole,
            "price": lambda text: format_price(parse_net_price(self.cells.decimal(text))),
            "side": _side,
            **dict.fromkeys(("order_type", "mechanism", "reported"), str.lower),
            **dict.fromkeys(("member", "order_id"), fields.text),
            **dict.fromkeys(("is_quote", "no_trade_through"), flag),
        }

    def _order_of(self, row: Json, number: int) -> _Gathered:
        if row and "id" not in row and "ts" not in row and self._latest:
            return self._latest
        ref = required(row, "id", fields.identifier)
        if "type" not in row and "ts" not in row and self._latest and self._latest.terms["id"] == ref:
            return self._latest
        kind = optional(row, "type", _kind, "order")
        if (kind, ref) not in self._open:
            self._open[kind, ref] = _Gathered(number, {"type": kind, "id": ref})
            if len(self._open) > _MOST_OPEN_ORDERS:
                self._close(self._open.popitem(last=False)[1])
        return self._open[kind, ref]

    def _leg(self, row: Json) -> Json:
        return {
            "series": optional(row, "series", self.cells.osi, None),
            "stock": optional(row, "stock", fields.text, None),
            "side": required(row, "leg_side", _side),
            "ratio": required(row, "ratio", self.cells.whole),
            "price": optional(row, "leg_price", self.cells.price, None),
        }

    def events(self, row: Json, number: int) -> Iterable[Json]:
        if "exchange" not in self.columns and self.reading.exchange is None:
            raise Ambiguous("there is no exchange column; add one, or name it, as in --exchange XISX")
        terms = {name: required(row, name, parse) for name, parse in self._terms.items() if name in row}
        leg = fields.without_nulls(self._leg(row))
        order = self._latest = self._order_of(row, number)
        order.row_count += 1
        order.strays += self._strays
        self._strays.clear()
        for name, value in terms.items():
            if order.terms.setdefault(name, value) != value:
                first = f"line {order.first_line}, where {quoted(order.terms['id'])} starts"
                raise InvalidEvent(f"{name} differs from {first}; each order needs an id of its own")
        if len(order.legs) == MAX_LEGS:
            raise InvalidEvent(f"its order has more than {MAX_LEGS} legs")
        order.legs.append(leg)
        return ()

    def lose(self, row: Json, number: int, garbled: bool) -> None:
        if row and not row.keys() & {"id", "series", "stock"} and not row.get("ts", "")[:1].isdigit():
            return  # a row of totals or a note
        earlier, order = self._latest, _Gathered(number)
        try:
            order = self._order_of(row, number)
        except InvalidEvent:
            garbled = True
        order.doubt = order.doubt or f"its leg on line {number} was refused"
        order.row_count += 1
        if not garbled:
            self._latest = order
        elif len(self._strays) < MAX_LEGS:
            self._strays.append(order)
            if earlier:
                earlier.strays.append(order)

    def _close(self, order: _Gathered) -> None:
        for stray in order.strays:
            if stray.row_count < MIN_LEGS:
                order.doubt = order.doubt or f"line {stray.first_line} may be one of its legs"
        if order.doubt:
            self.batch.refuse(order.first_line, f"{quoted(order.terms['id'])} is left out: {order.doubt}")
            return
        exchange = {"exchange": chr(self.reading.exchange)} if self.reading.exchange else {}
        self.batch.add(order.first_line, exchange | order.terms | {"legs": order.legs})

    def finish(self, cut_short: bool) -> Iterable[str]:
        if cut_short and self._latest:
            self._latest.doubt = "the file is cut short, perhaps among its legs"
        for order in self._open.values():
            self._close(order)
        return ()
