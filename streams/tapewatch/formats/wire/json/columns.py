"""One field of many JSON events as an array.

These serve the fast routes, which take only what is plainly written. Anything else is marked UNUSUAL
and left to the declarations in `messages`, which alone decide what is invalid and word the errors.
"""

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from itertools import repeat
from typing import Any

import numpy as np

from tapewatch.market.arrays import Flags, Ints, Records
from tapewatch.market.errors import InvalidEvent
from tapewatch.market.limits import MAX_TS_NS, MIN_TS_NS
from tapewatch.market.symbols import EXPIRY_PLACE, PUT_PLACE, STOCK, well_formed
from tapewatch.market.times import parse_time
from tapewatch.messages.declaration import Field
from tapewatch.messages.fields import Json

UNUSUAL = -(2**63)
OSI_LENGTH = 21
_MISSING = object()
_IS_PUT = np.array([{"C": 0, "P": 1}.get(chr(code), 10) for code in range(256)], np.uint8)
_PLACES = np.array(
    [EXPIRY_PLACE * 10**n for n in range(5, -1, -1)] + [PUT_PLACE] + [10**n for n in range(7, -1, -1)]
)


class Memo(dict[Any, int]):
    """A parser's answers, remembered so that `map` can run it at the speed of a look-up."""

    def __init__(self, parse: Callable[[Any], int]) -> None:
        self._parse = parse

    def __missing__(self, value: Any) -> int:
        try:
            answer = self._parse(value)
        except InvalidEvent:
            return UNUSUAL
        if len(self) >= 1 << 17:
            self.clear()
        # 0 and 1 are equal to false and true, which must not find an answer here.
        if value not in (0, 1):
            self[value] = answer
        return answer

    def column(self, values: list[Any]) -> Ints:
        try:
            return np.fromiter(map(self.__getitem__, values), np.int64, len(values))
        except TypeError:  # a list or an object, which cannot be a key
            return self.column([_MISSING if isinstance(value, list | dict) else value for value in values])


def may_be_absent(field: Field) -> bool:
    """A field that is only sometimes needed is left to the declaration when it is absent."""
    return not field.required and not field.needed


@cache
def _memo(parse: Callable[[Any], int], default: int | None) -> Memo:
    return Memo(parse if default is None else lambda value: default if value is None else parse(value))


def memo_of(field: Field) -> Memo:
    return _memo(field.parse, field.default if may_be_absent(field) else None)


def column_of(events: list[Json], name: str, field: Field) -> Ints:
    """A declared field whose value is one integer."""
    given = values(events, name, None if may_be_absent(field) else _MISSING)
    if field.parse is parse_time:
        return integers(given, MIN_TS_NS, MAX_TS_NS - 1)
    if field.schema["type"] == "integer":
        return integers(given, field.schema["minimum"], field.schema["maximum"])
    return memo_of(field).column(given)


def fill(records: Records, found: dict[str, Ints], plain: Flags) -> None:
    """Copy the columns in, and clear `plain` wherever one is unusual."""
    for name, column in found.items():
        plain &= column != UNUSUAL
        records[name] = column


def values(events: Iterable[Json], name: str, default: object = _MISSING) -> list[Any]:
    return list(map(dict.get, events, repeat(name), repeat(default)))


def integers(numbers: list[Any], least: int, most: int) -> Ints:
    if set(map(type, numbers)) == {int}:
        with suppress(OverflowError):  # the slower line below marks the number that is too large
            column = np.fromiter(numbers, np.int64, len(numbers))
            return np.where((column >= least) & (column <= most), column, UNUSUAL)
    return np.array([n if type(n) is int and least <= n <= most else UNUSUAL for n in numbers], np.int64)


def series_of_text(chars: Ints) -> tuple[Ints, Ints, Flags]:
    """Roots and contracts from rows of 21 bytes, and which rows were OSI symbols."""
    padded = np.zeros((len(chars), 8), np.uint8)
    padded[:, :6] = chars[:, :6]
    padded *= padded != ord(" ")
    digits = chars[:, 6:] - np.uint8(ord("0"))
    digits[:, 6] = _IS_PUT.take(chars[:, 12])
    roots, contracts = padded.view("<u8").ravel(), np.einsum("ij,j->i", digits, _PLACES)
    plain: Flags = well_formed(roots, contracts) & (contracts != STOCK)
    plain[np.flatnonzero(digits > 9) // digits.shape[1]] = False
    plain[np.flatnonzero(chars == 0) // OSI_LENGTH] = False
    return roots, contracts, plain


def series(symbols: list[Any]) -> tuple[Ints, Ints, Flags]:
    if set(map(type, symbols)) != {str} or set(map(len, symbols)) != {OSI_LENGTH}:
        symbols = [_padded(symbol) for symbol in symbols]
    text = "".join(symbols).encode("ascii", "replace").upper()
    return series_of_text(np.frombuffer(text, np.uint8).reshape(-1, OSI_LENGTH))


def _padded(symbol: object) -> str:
    if type(symbol) is str and len(symbol := symbol.removeprefix("O:")) in range(16, OSI_LENGTH + 1):
        return symbol[:-15].ljust(6) + symbol[-15:]
    return "?" * OSI_LENGTH
