"""Numbers as people and spreadsheets write them, turned into plain decimal strings."""

import re
from collections.abc import Iterable
from decimal import Decimal

from tapewatch.market.errors import InvalidEvent, quoted

_SIGNED = re.compile(
    r"(?P<before>[-+\u2212(]?)\$? ?(?P<inner>-?)(?P<body>.*?)\s?\$?(?P<after>[-)]?)", re.DOTALL
)
_SIGNS = {"": "", "+": "", "-": "-", "\u2212": "-", "()": "-"}
_SPACERS = " \u00a0\u202f'\u2019"
_LONGEST = 80


def _spelling(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{other}{_SPACERS}][0-9]{{3}})+"
    return re.compile(rf"({grouped}|[0-9]*)(?:[{mark}]([0-9]*))?([eE][+-]?[0-9]{{1,2}})?")


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}


def _meanings(text: str) -> dict[str, str]:
    """The number under each decimal mark that makes sense of the text."""
    signed = _SIGNED.fullmatch(text) if len(text) <= _LONGEST else None
    sign = _SIGNS.get(signed["before"] + signed["inner"] + signed["after"]) if signed else None
    if signed is None or sign is None:
        return {}
    meanings = {}
    for mark, spelling in _SPELLINGS.items():
        if (match := spelling.fullmatch(signed["body"])) and (match[1] or match[2]):
            whole, fraction, exponent = match.groups(default="")
            digits = "".join(filter(str.isdigit, whole)) or "0"
            meanings[mark] = sign + digits + (f".{fraction}" if fraction else "") + exponent
    return meanings


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove to be in use."""
    return {mark for meanings in map(_meanings, cells) if len(meanings) == 1 for mark in meanings}


def plain_decimal(text: str, mark: str | None) -> str:
    """`mark` settles the likes of 1,234, which is refused without it."""
    meanings = _meanings(text)
    if not meanings:
        raise InvalidEvent(f"{quoted(text)} is not a number")
    if mark in meanings:
        return meanings[mark]
    first, *others = sorted(set(meanings.values()))
    if others:
        raise InvalidEvent(f"{quoted(text)} may mean {first} or {others[0]}; write {first}0 or {others[0]}")
    return first


def whole_number(text: str, mark: str | None) -> int:
    number = Decimal(plain_decimal(text, mark))
    if number != int(number):
        raise InvalidEvent(f"{quoted(text)} is not a whole number")
    return int(number)
