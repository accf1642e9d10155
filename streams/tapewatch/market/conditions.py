"""OPRA's quote and trade types. In arrays a condition is the ASCII code of its letter."""

from tapewatch.market.arrays import byte_set
from tapewatch.market.errors import InvalidEvent, quoted

REGULAR = ord(" ")
UNKNOWN = ord("?")
"""The source gave no condition, or one that we cannot map. It is never taken for regular."""

SAMPLE_BIT = 0x80
"""Set in the condition of a sample in the book. A release that knows no samples will not count that quote."""

QUOTE_CONDITIONS = " ABOCXYFIRT?"
BID_COUNTS = byte_set(" ABOCX")
OFFER_COUNTS = byte_set(" ABOCY")

TRADE_NAMES = {
    "CANC": "A", "OSEQ": "B", "CNCL": "C", "LATE": "D", "CNCO": "E", "OPEN": "F", "CNOL": "G",
    "OPNL": "H", "AUTO": "I", "REOP": "J", "ISOI": "S", "SLAN": "a", "SLAI": "b", "SLCN": "c",
    "SCLI": "d", "SLCI": "d", "SLFT": "e", "MLET": "f", "MLAT": "g", "MLCT": "h", "MLFT": "i",
    "MESL": "j", "TLAT": "k", "MASL": "l", "MFSL": "m", "TLET": "n", "TLCT": "o", "TLFT": "p",
    "TESL": "q", "TASL": "r", "TFSL": "s", "CBMO": "t", "MCTP": "u", "EXHT": "v",
}  # fmt: skip
TRADE_CONDITIONS = frozenset(TRADE_NAMES.values()) | {" "}


def parse_quote_condition(value: object) -> int:
    if value is None or value == "":
        return REGULAR
    if type(value) is str and len(value) == 1 and value in QUOTE_CONDITIONS:
        return ord(value)
    raise InvalidEvent(f"{quoted(value)} is not an OPRA quote type (space, A, B, C, F, I, O, R, T, X or Y)")


def parse_trade_condition(value: object) -> int:
    """Letters are case-sensitive, as on OPRA; four-letter names are not."""
    if value is None:
        return UNKNOWN
    if type(value) is not str:
        raise InvalidEvent(f"{quoted(value)} is not an OPRA trade type: give its letter or name, or null")
    letter = TRADE_NAMES.get(value.upper(), value)
    return ord(letter) if letter in TRADE_CONDITIONS else UNKNOWN
