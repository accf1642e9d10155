"""Prices as integers in units of $0.0001. Percentages use the same four decimals."""

import re
from decimal import Decimal
from functools import lru_cache

from tapewatch.market.errors import InvalidEvent, quoted
from tapewatch.market.limits import MAX_NET_PRICE, MAX_PRICE

DOLLAR = 10_000
CENT = 100
ABSENT = -1
"""A side with no price. Never zero, since zero is a real bid."""

_DECIMAL = re.compile(r"[+-]?(\d{1,20}(\.\d{0,40})?|\.\d{1,40})([eE][+-]?\d{1,2})?", re.ASCII)
_PLAIN = re.compile(r"(-?\d{1,9})\.(\d{1,4})", re.ASCII)
_NOISE_UNITS = Decimal("1e-5")


@lru_cache(maxsize=1 << 16)
def _units(text: str) -> int:
    if plain := _PLAIN.fullmatch(text):
        return int(plain[1] + plain[2].ljust(4, "0"))
    if not _DECIMAL.fullmatch(text):
        raise InvalidEvent(f"{quoted(text)} is not a decimal number")
    exact = Decimal(text) * DOLLAR
    units = round(exact)
    if abs(units) > MAX_NET_PRICE:
        raise InvalidEvent(f"{quoted(text)} is beyond the limit of {MAX_NET_PRICE // DOLLAR:,}")
    if abs(exact - units) > _NOISE_UNITS:
        raise InvalidEvent(f"{quoted(text)} has more than 4 decimals")
    return units


def parse_net_price(value: object) -> int:
    """A signed amount from a number or a decimal string, with float noise removed."""
    if type(value) is str:
        return _units(value)
    if type(value) in (int, float, Decimal):
        return _units(str(value))
    raise InvalidEvent(f"{quoted(value)} is not a number or a decimal string")


def parse_price(value: object) -> int:
    """The price of one option or share."""
    units = _units(value) if type(value) is str else parse_net_price(value)
    if units < 0:
        raise InvalidEvent(f"{quoted(value)} is negative")
    if units > MAX_PRICE:
        raise InvalidEvent(f"{quoted(value)} is beyond the limit of {MAX_PRICE // DOLLAR:,}")
    return units


def parse_side_price(value: object) -> int:
    return ABSENT if value is None else parse_price(value)


@lru_cache(maxsize=1 << 16)
def format_price(units: int) -> str:
    """A decimal string with two to four decimals."""
    dollars, fraction = divmod(abs(int(units)), DOLLAR)
    decimals = f"{fraction:04d}".rstrip("0").ljust(2, "0")
    return f"{'-' if units < 0 else ''}{dollars}.{decimals}"


def format_side(units: int) -> str | None:
    return None if units == ABSENT else format_price(units)


def format_percent(units: int) -> str:
    return format_price(units).rstrip("0").rstrip(".")
