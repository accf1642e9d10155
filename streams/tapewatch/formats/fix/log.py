"""A FIX log to orders and executions."""

from collections import Counter, OrderedDict
from collections.abc import Iterable, Iterator
from typing import TypeAlias

from tapewatch.formats.files.text.lines import FIX_START, Ambiguous, Line, is_overlong, readable
from tapewatch.formats.fix.executions import Fill, Working
from tapewatch.formats.fix.messages import START, Message, count, message_texts, parse_message
from tapewatch.formats.fix.orders import order_event
from tapewatch.formats.items import Invalid, Item, Reading, Remark
from tapewatch.market.errors import CannotRun, InvalidEvent, quoted
from tapewatch.messages import fields
from tapewatch.messages.orders import parse_order

_Key: TypeAlias = tuple[str, frozenset[str]]
"""An order id is unique only within its session."""

_MOST_REMEMBERED = 200_000
_FILL_TYPES = ("1", "2", "F")


def is_fix(head: list[Line]) -> bool:
    return any(START.search(text) for _, text in head)


class _Log:
    def __init__(self, name: str, reading: Reading) -> None:
        self._name, self._reading = name, reading
        self._orders: OrderedDict[_Key, Working] = OrderedDict()
        self._early: OrderedDict[_Key, list[Fill]] = OrderedDict()
        self._early_count = 0
        self._reports: OrderedDict[int, None] = OrderedDict()

    def place(self, line: int) -> str:
        return f"{self._name} line {line}"

    @property
    def has_orders(self) -> bool:
        return bool(self._orders)

    def take(self, message: Message, line: int) -> Iterator[Item]:
        kind = message.tags.need(35, fields.text).upper()
        if kind in ("AB", "AC"):
            yield from self._order(message)
        elif kind == "8":
            yield from self._report(message, line)
        else:
            label = f"35={message.tags['35']}" if kind.isalnum() and len(kind) <= 2 else "of other types"
            self._reading.passed_over[f"FIX messages {label}"] += 1

    def _order(self, message: Message) -> Iterator[Item]:
        tags = message.tags
        replaced = None if "555" in tags else self._orders.get((tags.get("41", ""), message.session))
        event = order_event(
            message, self._reading.exchange, replaced.order.to_json()["legs"] if replaced else None
        )
        order = parse_order(event, self._reading.classes)
        key = (order.id, message.session)
        earlier = self._orders.get(key)
        if earlier and earlier.order == order:
            self._reading.passed_over["FIX messages sent again"] += 1
            return
        yield order
        if earlier:
            yield from self._unjoined(self._orders.pop(key))
        leg_ids = replaced.leg_ids if replaced else tuple(leg.get("654") for leg in message.legs)
        self._orders[key] = working = Working(order, leg_ids, tags.get("1092") == "2")
        for fill in self._early.pop(key, ()):
            self._early_count -= 1
            yield from self._join(working, fill)
        if len(self._orders) > _MOST_REMEMBERED:
            yield from self._unjoined(self._orders.popitem(last=False)[1])

    def _is_repeat(self, message: Message, fill: Fill) -> bool:
        tags = message.tags
        if "17" not in tags:
            return False
        report = hash(
            (tags["17"], tags.get("11"), fill.leg_id, fill.price, fill.size, fill.ts_ns, message.session)
        )
        repeat = report in self._reports
        self._reports[report] = None
        if len(self._reports) > _MOST_REMEMBERED:
            self._reports.popitem(last=False)
        return repeat

    def _report(self, message: Message, line: int) -> Iterator[Item]:
        tags = message.tags
        if tags.get("20") in ("1", "2") or tags.get("150", "").upper() in ("G", "H"):
            order = quoted(tags.get("11"))
            yield Remark(
                self.place(line),
                f"a fill of {order} was busted or corrected; it is checked as first reported",
            )
            return
        is_leg = tags.get("442", "2" if "654" in tags else "") == "2"
        is_fill = tags.get("150", "F").upper() in _FILL_TYPES and tags.get("20") != "3"
        if not (is_leg and is_fill and tags.maybe(32, count) != 0 and ("150" in tags or "32" in tags)):
            self._reading.passed_over["FIX execution reports that are not a leg's fill"] += 1
            return
        fill, key = Fill.of(message, line), (tags.need(11, fields.identifier), message.session)
        if self._is_repeat(message, fill):
            self._reading.passed_over["FIX messages sent again"] += 1
        elif key in self._orders:
            self._orders.move_to_end(key)
            yield from self._join(self._orders[key], fill)
        else:
            self._early.setdefault(key, []).append(fill)
            self._early_count += 1
            if self._early_count > _MOST_REMEMBERED:
                (ref, _), fills = self._early.popitem(last=False)
                self._early_count -= len(fills)
                yield from self._orphans(ref, fills)

    def _join(self, working: Working, fill: Fill) -> Iterator[Item]:
        try:
            for event, mixed_prices in working.add(fill):
                yield parse_order(event, self._reading.classes)
                if mixed_prices:
                    cause = f"one unit of {quoted(working.order.id)} filled a leg at several prices"
                    yield Remark(self.place(fill.line), f"{cause}; the worst for the order is checked")
        except InvalidEvent as error:
            yield Invalid(self.place(fill.line), str(error))

    def _unjoined(self, working: Working) -> Iterator[Invalid]:
        for fill in working.left_over():
            cause = f"the other legs of {quoted(working.order.id)} have no fills to match this one"
            yield Invalid(self.place(fill.line), cause)

    def _orphans(self, ref: str, fills: list[Fill]) -> Iterator[Invalid]:
        for fill in fills:
            cause = f"this fills {quoted(ref)}, but the file has no single order of that id"
            yield Invalid(self.place(fill.line), cause)

    def finish(self) -> Iterator[Item]:
        # A drop copy reports fills on a session of its own, which will do where only one order has the id.
        uses = Counter(ref for ref, _ in self._orders)
        only = {ref: working for (ref, _), working in self._orders.items() if uses[ref] == 1}
        for (ref, _), fills in self._early.items():
            if ref in only:
                for fill in fills:
                    yield from self._join(only[ref], fill)
            else:
                yield from self._orphans(ref, fills)
        for working in self._orders.values():
            yield from self._unjoined(working)


def read_fix(name: str, lines: Iterable[Line], reading: Reading) -> Iterator[Item]:
    log = _Log(name, reading)
    for number, line in lines:
        messages = list(message_texts(line))
        if not messages and (is_overlong(line) or FIX_START in line or "35=" in line):
            messages = [[]]
        elif not messages:
            reading.passed_over["log lines with no FIX message"] += 1
        for texts in messages:
            try:
                if not texts:
                    readable(line)
                    raise InvalidEvent(
                        "the message does not start with a version and a separator, as in 8=FIX.4.4|"
                    )
                yield from log.take(parse_message(texts), number)
            except InvalidEvent as error:
                if isinstance(error, Ambiguous) and not log.has_orders:
                    raise CannotRun(f"{log.place(number)}: {error}") from error
                yield Invalid(log.place(number), str(error))
    yield from log.finish()
