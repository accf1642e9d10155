"""Execution reports for single legs, joined into executions of the whole order."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from tapewatch.formats.fix.messages import Message, count
from tapewatch.market.errors import InvalidEvent, quoted
from tapewatch.market.limits import MAX_TEXT_LENGTH
from tapewatch.market.prices import format_price, parse_price
from tapewatch.messages import fields
from tapewatch.messages.fields import BUY, Json
from tapewatch.messages.orders import Leg, Order

_MOST_WAITING_FILLS = 10_000


@dataclass(slots=True)
class Fill:
    line: int
    ts_ns: int
    leg_id: str
    price: int
    size: int
    """What has not yet gone into an execution."""

    @staticmethod
    def of(message: Message, line: int) -> "Fill":
        tags = message.tags
        # A report that has a leg group keeps the leg's id there.
        holder = message.legs[0] if len(message.legs) == 1 and "654" not in tags else tags
        size = tags.need(32, lambda text: fields.size(count(text)))
        return Fill(line, message.ts_ns, holder.need(654, fields.text), tags.need(31, parse_price), size)


class Execution(NamedTuple):
    event: Json
    mixed_prices: bool
    """Whether one leg of one unit filled at several prices, of which the event has the worst."""


@dataclass(slots=True)
class Working:
    """An order, and the fills of its legs that wait for those of the others."""

    order: Order
    leg_ids: tuple[str | None, ...]
    no_trade_through: bool
    executions: int = 0
    waiting: dict[str | None, deque[Fill]] = field(default_factory=dict)

    def add(self, fill: Fill) -> Iterator[Execution]:
        if self.leg_ids.count(fill.leg_id) != 1:
            raise InvalidEvent(
                f"tag 654: {quoted(fill.leg_id)} names no single leg of {quoted(self.order.id)}"
            )
        queue = self.waiting.setdefault(fill.leg_id, deque())
        if len(queue) >= _MOST_WAITING_FILLS:
            raise InvalidEvent(f"more than {_MOST_WAITING_FILLS:,} fills of this leg wait for the other legs")
        queue.append(fill)
        legs = [
            (leg, self.waiting.get(name, deque()))
            for leg, name in zip(self.order.legs, self.leg_ids, strict=True)
        ]
        while all(_covers(fills, leg.ratio) for leg, fills in legs):
            yield self._execute(legs)
        self.waiting = {name: fills for name, fills in self.waiting.items() if fills}

    def _execute(self, legs: list[tuple[Leg, deque[Fill]]]) -> Execution:
        """As many units as the oldest fill of every leg has in common, or else one."""
        units = max(min(fills[0].size // leg.ratio for leg, fills in legs), 1)
        used = [_use(fills, units * leg.ratio) for leg, fills in legs]
        self.executions += 1
        suffix = f"/{self.executions}"
        event: Json = self.order.to_json() | {
            "type": "execution",
            "ts": max(fill.ts_ns for fills in used for fill in fills),
            "id": self.order.id[: MAX_TEXT_LENGTH - len(suffix)] + suffix,
            "order_id": self.order.id,
            "qty": units,
            "no_trade_through": self.no_trade_through,
        }
        prices = [{fill.price for fill in fills} for fills in used]
        for written, (leg, _), paid in zip(event["legs"], legs, prices, strict=True):
            written["price"] = format_price(
                max(paid) if leg.side * self.order.terms.side == BUY else min(paid)
            )
        return Execution(event, any(len(paid) > 1 for paid in prices))

    def left_over(self) -> list[Fill]:
        return [fill for fills in self.waiting.values() for fill in fills]


def _covers(fills: deque[Fill], size: int) -> bool:
    for fill in fills:
        size -= fill.size
        if size <= 0:
            return True
    return False


def _use(fills: deque[Fill], size: int) -> list[Fill]:
    used = []
    while size:
        used.append(fill := fills[0])
        taken = min(fill.size, size)
        size, fill.size = size - taken, fill.size - taken
        if not fill.size:
            fills.popleft()
    return used
