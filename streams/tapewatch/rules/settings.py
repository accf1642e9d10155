"""The settings that the rules allow."""

from collections.abc import Callable
from typing import Literal, NamedTuple

from tapewatch.market.errors import InvalidEvent
from tapewatch.market.exchanges import AMERICAN, ARCA, ISE
from tapewatch.market.limits import MAX_QUANTITY, MAX_RATIO
from tapewatch.market.prices import CENT, DOLLAR, format_percent, format_price, parse_price
from tapewatch.messages import fields
from tapewatch.messages.fields import Json


class Unit(NamedTuple):
    parse: Callable[[object], int]
    format: Callable[[int], str | int]


AMOUNT = Unit(parse_price, format_price)
PERCENT = Unit(parse_price, format_percent)
COUNT = Unit(fields.whole_number(0, MAX_QUANTITY * MAX_RATIO), int)
ONE_PERCENT = DOLLAR


class Setting(NamedTuple):
    meaning: str
    exchanges: tuple[int, ...]
    unit: Unit
    default: int
    allowed: Literal["greater than", "at most", "at least"]
    scope: Literal["one class", "any", "all classes"]

    def parse(self, value: object) -> int:
        number = self.unit.parse(value)
        within = {
            "greater than": number > self.default,
            "at most": number <= self.default,
            "at least": number >= self.default,
        }
        if not within[self.allowed]:
            limit = f"{self.allowed} {self.unit.format(self.default)}"
            raise InvalidEvent(f"{self.unit.format(number)} is not allowed: the rule requires {limit}")
        return number


SETTINGS = {
    "filter_penny": Setting(
        "The Specified Amount for a leg whose MPV is 0.01",
        (ARCA, AMERICAN),
        AMOUNT,
        10 * CENT,
        "greater than",
        "one class",
    ),
    "filter_nickel": Setting(
        "The Specified Amount for a leg whose MPV is 0.05",
        (ARCA, AMERICAN),
        AMOUNT,
        15 * CENT,
        "greater than",
        "one class",
    ),
    "filter_dime": Setting(
        "The Specified Amount for a leg whose MPV is 0.10",
        (ARCA, AMERICAN),
        AMOUNT,
        30 * CENT,
        "greater than",
        "one class",
    ),
    "leg_amount": Setting(
        "How far a leg may trade through the NBBO, in dollars", (ISE,), AMOUNT, 10 * CENT, "at most", "any"
    ),
    "leg_percent": Setting(
        "How far a leg may trade through the NBBO, in percent of it",
        (ISE,),
        PERCENT,
        500 * ONE_PERCENT,
        "at most",
        "any",
    ),
    "spread_floor": Setting(
        "How far below zero a vertical or calendar may be priced",
        (ISE,),
        AMOUNT,
        DOLLAR,
        "at most",
        "all classes",
    ),
    "vertical_amount": Setting(
        "How far above its width a vertical may be priced, in dollars",
        (ISE,),
        AMOUNT,
        DOLLAR,
        "at most",
        "all classes",
    ),
    "vertical_percent": Setting(
        "How far above its width a vertical may be priced, in percent of it",
        (ISE,),
        PERCENT,
        10 * ONE_PERCENT,
        "at most",
        "all classes",
    ),
    "limit_amount": Setting(
        "How far through ISE's quotes an order may be priced, in dollars",
        (ISE,),
        AMOUNT,
        2 * DOLLAR,
        "at most",
        "all classes",
    ),
    "limit_percent": Setting(
        "How far through ISE's quotes an order may be priced, in percent of them",
        (ISE,),
        PERCENT,
        10 * ONE_PERCENT,
        "at most",
        "all classes",
    ),
    "max_contracts": Setting(
        "The most contracts on one leg", (ISE,), COUNT, 10_000, "at least", "all classes"
    ),
    "max_shares": Setting("The most shares on one leg", (ISE,), COUNT, 100_000, "at least", "all classes"),
}


def format_settings(values: dict[str, int]) -> Json:
    return {name: SETTINGS[name].unit.format(int(value)) for name, value in values.items()}
