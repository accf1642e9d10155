"""What sources have said about their own quotes: gaps, starts of day and confirmations.

They are kept by scope and looked up when an event asks, so one costs the same whatever it covers.
"""

from typing import NamedTuple

import numpy as np

from tapewatch.market.arrays import Flags, Ints, Records
from tapewatch.market.exchanges import COLUMN_OF, EXCHANGES, UNNAMED
from tapewatch.market.keyed_times import KeyedTimes
from tapewatch.market.nbbo import QUOTE_LIFE_NS
from tapewatch.market.rows import CONFIRMATION, GAP, START_OF_DAY
from tapewatch.market.series_index import UNLISTED, SeriesIndex
from tapewatch.market.symbols import STOCK, Classes

FEWEST_ENTRIES = 50_000
"""Always kept, so that wrong timestamps cannot empty the log."""
MOST_ENTRIES = 2_000_000
EVERY_CLASS = UNLISTED
# An entry's key is its scope's number times _SLOTS, plus a slot. The first slots are the gaps of one
# exchange, by the book's column. Snapshots hold these keys.
_SLOTS = 64
_GAP_OF_ALL, _GAP_OF_ONE, _STARTED, _CONFIRMED = _SUMMARY_SLOTS = np.arange(_SLOTS - 4, _SLOTS)


class Said(NamedTuple):
    """For some series, each at its own moment, the time of the last of each kind; 0 if there was none."""

    gap_of_all_ns: Ints
    gap_of_one_ns: Ints
    """A gap that names an exchange, whichever."""
    started_ns: Ints
    confirmed_ns: Ints
    scopes: Ints
    forgotten: Flags
    """The log no longer reaches back to that moment."""


class GapLog:
    """Entries lie in sorted levels, each under half the size of the one before, so adding is cheap."""

    def __init__(self, classes: Classes, scopes: SeriesIndex | None = None) -> None:
        self._classes = classes
        self.scopes = SeriesIndex() if scopes is None else scopes
        """Numbers a series as itself, and a class as a stock of its name."""
        self.complete_from_ns = 0
        self.news_ns: Ints = np.zeros(len(self.scopes.keys), np.int64)
        """By scope: the time of a gap or start of day that the `nbbo` topic does not yet show."""
        self._levels: list[KeyedTimes] = []
        self._tidied_entries = 0

    def __len__(self) -> int:
        return sum(map(len, self._levels))

    def apply(self, rows: Records, now_ns: int) -> None:
        kinds, ts_ns, contracts = rows["kind"], rows["ts"], rows["contract"]
        roots = np.where(contracts == STOCK, self._classes.class_roots(rows["root"]), rows["root"])
        scopes = self.scopes.number(roots, contracts)
        if more := len(self.scopes.keys) - len(self.news_ns):
            self.news_ns = np.pad(self.news_ns, (0, more))
        self.news_ns[scopes[kinds != CONFIRMATION]] = ts_ns[kinds != CONFIRMATION]
        of_one = (kinds == GAP) & (rows["exchange"] != UNNAMED)
        cases = [kinds == START_OF_DAY, kinds == CONFIRMATION, of_one]
        keys = scopes * _SLOTS + np.select(cases, [_STARTED, _CONFIRMED, _GAP_OF_ONE], _GAP_OF_ALL)
        # A scope that the index had no room for is every class: that is safe for a gap alone.
        kept = (scopes != EVERY_CLASS) | (roots == 0) | (kinds == GAP)
        named = scopes[of_one] * _SLOTS + COLUMN_OF.take(rows["exchange"][of_one])
        self.add(np.concatenate([keys[kept], named]), np.concatenate([ts_ns[kept], ts_ns[of_one]]))
        if len(self) > MOST_ENTRIES:
            self._shed(now_ns)

    def add(self, keys: Ints, ts_ns: Ints) -> None:
        while self._levels and len(self._levels[-1]) <= 2 * len(keys):
            level = self._levels.pop()
            keys, ts_ns = np.concatenate([level.keys, keys]), np.concatenate([level.ts_ns, ts_ns])
        if len(keys):
            self._levels.append(KeyedTimes(*_in_order(keys, ts_ns)))

    def entries(self) -> tuple[Ints, Ints]:
        """Every key, and its time."""
        none = np.empty(0, np.int64)
        keys = np.concatenate([none, *(level.keys for level in self._levels)])
        return keys, np.concatenate([none, *(level.ts_ns for level in self._levels)])

    def _keep(self, keys: Ints, ts_ns: Ints) -> None:
        self._levels, self._tidied_entries = [], len(keys)
        self.add(keys, ts_ns)

    def forget(self, before_ns: int, now_ns: int) -> None:
        """Of the entries up to a time, only each key's last can still matter."""
        if len(self) > FEWEST_ENTRIES + 2 * self._tidied_entries:
            keys, ts_ns = _in_order(*self.entries())
            kept = np.append((keys[1:] != keys[:-1]) | (ts_ns[1:] > before_ns), True)
            self._keep(keys[kept], ts_ns[kept])
            # Capped by the present, which may step back after wrong timestamps.
            self.complete_from_ns = min(max(self.complete_from_ns, before_ns), now_ns)

    def _shed(self, now_ns: int) -> None:
        """Drop what is absurdly far ahead, and let one gap of every class stand for the oldest."""
        keys, ts_ns = self.entries()
        if now_ns:
            keys, ts_ns = keys[plausible := ts_ns <= now_ns + QUOTE_LIFE_NS], ts_ns[plausible]
        if (excess := len(keys) - MOST_ENTRIES // 2) > 0:
            cut_ns = int(np.partition(ts_ns, excess)[excess])
            self.complete_from_ns = max(self.complete_from_ns, cut_ns)
            keys = np.append(keys[ts_ns > cut_ns], EVERY_CLASS * _SLOTS + _GAP_OF_ALL)
            ts_ns = np.append(ts_ns[ts_ns > cut_ns], cut_ns)
        self._keep(keys, ts_ns)
        unused = np.setdiff1d(np.arange(1, len(self.scopes.keys)), keys // _SLOTS)
        self.scopes.remove(unused)
        self.news_ns[unused] = 0

    def _last_ns(self, scopes: Ints, slots: Ints, ts_ns: Ints) -> Ints:
        """By row and slot, the last time in any of the row's scopes."""
        last_ns = np.zeros((len(scopes), len(slots)), np.int64)
        for place, numbers in enumerate(scopes.T):
            rows = np.flatnonzero(numbers) if place else np.arange(len(scopes))
            keys = numbers[rows, None] * _SLOTS + slots
            for level in self._levels:
                found = level.last_through(keys, ts_ns[rows, None])
                last_ns[rows] = np.maximum(last_ns[rows], np.where(found < 0, 0, level.ts_ns.take(found)))
        return last_ns

    def said(self, roots: Ints, contracts: Ints, ts_ns: Ints) -> Said:
        scopes = np.full((len(roots), 3), EVERY_CLASS)
        scopes[:, 1] = self.scopes.find(self._classes.class_roots(roots), np.zeros_like(contracts))
        scopes[:, 2] = self.scopes.find(roots, contracts) * (contracts != STOCK)
        forgotten = ts_ns < self.complete_from_ns
        if forgotten.any():
            edge_ns = np.full(np.count_nonzero(forgotten), self.complete_from_ns)
            since_ns = self._last_ns(scopes[forgotten], _SUMMARY_SLOTS, edge_ns).max(axis=1)
            forgotten[forgotten] = since_ns > ts_ns[forgotten]
        of_all_ns, of_one_ns, started_ns, confirmed_ns = self._last_ns(scopes, _SUMMARY_SLOTS, ts_ns).T
        return Said(of_all_ns, of_one_ns, started_ns, confirmed_ns, scopes, forgotten)

    def gaps_by_exchange_ns(self, scopes: Ints, ts_ns: Ints) -> Ints:
        """By row and column, the last gap that names that exchange."""
        return self._last_ns(scopes, np.arange(len(EXCHANGES)), ts_ns)


def _in_order(keys: Ints, ts_ns: Ints) -> tuple[Ints, Ints]:
    order = np.lexsort((ts_ns, keys))
    return keys.take(order), ts_ns.take(order)
