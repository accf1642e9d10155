"""OPRA's own NBBO, from which each quote gets its BBO indicator and appendages."""

from typing import NamedTuple

import numpy as np

from tapewatch.market.arrays import Ints, Records, distinct, join
from tapewatch.market.nbbo import SIDES, eligible_prices
from tapewatch.market.prices import ABSENT
from tapewatch.messages.tape import ROW

# By what happened to the best bid, and then to the best offer.
_INDICATORS = np.frombuffer(b"ABCDEFGHMNOPIJKL", np.uint8).reshape(4, 4)
_UNCHANGED, _THIS_QUOTE, _IN_APPENDAGE, _NONE = range(4)
_SIZE_BITS = 32


class Best(NamedTuple):
    indicators: Ints
    quotes: dict[str, Records]
    """By side, the quote that is the best after each one."""


class Bbo:
    """Of equal prices the larger is the best, and then the earlier letter, where OPRA takes the older."""

    def __init__(self) -> None:
        self._standing = np.zeros(0, ROW)

    def follow(self, quotes: Records) -> Best:
        rows = join([self._standing, quotes])
        order = np.lexsort((rows["contract"], rows["root"]))
        rows, places = rows.take(order), np.arange(len(rows))
        opens = (rows["root"] != np.roll(rows["root"], 1)) | (
            rows["contract"] != np.roll(rows["contract"], 1)
        )
        openers = np.maximum.accumulate(places * opens)
        closers = np.flatnonzero(np.roll(openers == places, -1))
        ranks = _ranks(rows)
        best = {side: np.full(len(rows), -1) for side in SIDES}
        standing = [places[:0]]
        for exchange in distinct(rows["exchange"]).tolist():
            its_last = np.maximum.accumulate(np.where(rows["exchange"] == exchange, places, -1))
            its_last[its_last < openers] = -1
            standing.append(its_last[closers][its_last[closers] >= 0])
            for side in SIDES:
                best[side] = np.where(ranks[side][its_last] > ranks[side][best[side]], its_last, best[side])
        fresh = order.argsort()[len(self._standing) :]
        self._standing = rows.take(np.concatenate(standing))
        bid, ask = (_outcomes(best[side], openers)[fresh] for side in SIDES)
        return Best(_INDICATORS[bid, ask], {side: rows.take(best[side][fresh]) for side in SIDES})


def _ranks(rows: Records) -> dict[str, Ints]:
    """Higher is better, and -1 does not count. One more at the end stands for no quote."""
    ranks = {}
    for side, prices in eligible_prices(rows, np.ones(len(rows), bool)).items():
        merit = prices.astype(np.int64) if side == "bid" else np.iinfo(np.int32).max - prices.astype(np.int64)
        ranks[side] = np.append(
            np.where(prices == ABSENT, -1, merit << _SIZE_BITS | rows[f"{side}_size"]), -1
        )
    return ranks


def _outcomes(best: Ints, openers: Ints) -> Ints:
    places = np.arange(len(best))
    same = (best == np.roll(best, 1)) & (places > openers)
    return np.select([best < 0, best == places, same], [_NONE, _THIS_QUOTE, _UNCHANGED], _IN_APPENDAGE)
