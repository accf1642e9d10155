"""OPRA participants. In arrays an exchange is the ASCII code of its letter."""

from typing import NamedTuple

import numpy as np

from tapewatch.market.errors import InvalidEvent, quoted


class Exchange(NamedTuple):
    letter: str
    mic: str
    name: str


# The order is that of the book's columns, so it is part of the snapshot format.
EXCHANGES = (
    Exchange("A", "AMXO", "NYSE American"),
    Exchange("B", "XBOX", "BOX"),
    Exchange("C", "XCBO", "Cboe"),
    Exchange("D", "EMLD", "MIAX Emerald"),
    Exchange("E", "EDGO", "Cboe EDGX"),
    Exchange("G", "MXTO", "MX2"),
    Exchange("H", "GMNI", "Nasdaq GEMX"),
    Exchange("I", "XISX", "Nasdaq ISE"),
    Exchange("J", "MCRY", "Nasdaq MRX"),
    Exchange("M", "XMIO", "MIAX"),
    Exchange("N", "ARCO", "NYSE Arca"),
    Exchange("O", "OPRA", "Consolidated"),
    Exchange("P", "MPRL", "MIAX Pearl"),
    Exchange("Q", "XNDQ", "Nasdaq Options Market"),
    Exchange("S", "SPHR", "MIAX Sapphire"),
    Exchange("T", "XBXO", "Nasdaq BX"),
    Exchange("U", "MXOP", "MEMX"),
    Exchange("V", "IEXO", "IEX Options"),
    Exchange("W", "C2OX", "Cboe C2"),
    Exchange("X", "XPHL", "Nasdaq PHLX"),
    Exchange("Z", "BATO", "Cboe BZX"),
)
LETTERS = "".join(exchange.letter for exchange in EXCHANGES)
NAMES = {ord(exchange.letter): exchange.name for exchange in EXCHANGES}

ARCA, AMERICAN, ISE, CONSOLIDATED = b"NAIO"
UNNAMED = 0
"""A consolidated quote's side whose exchange the source does not give."""

COLUMN_OF = np.zeros(256, np.int32)
COLUMN_OF[list(LETTERS.encode())] = np.arange(len(EXCHANGES))

_CODES = {name: ord(exchange.letter) for exchange in EXCHANGES for name in (exchange.letter, exchange.mic)}


def parse_exchange(value: object) -> int:
    code = _CODES.get(value.upper()) if type(value) is str else None
    if code is None:
        raise InvalidEvent(f"{quoted(value)} is not an OPRA participant letter or MIC")
    return code
