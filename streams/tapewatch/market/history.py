"""Quotes that are no longer current, and the search for the one that stood at a given time."""

from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tapewatch.market.arrays import Flags, Ints, Records, join

QUOTE_FIELDS = [
    ("ts", "<i8"),
    ("bid", "<i4"),
    ("ask", "<i4"),
    ("bid_size", "<u4"),
    ("ask_size", "<u4"),
    ("exchange", "u1"),
    ("condition", "u1"),
    ("bid_exchange", "u1"),
    ("ask_exchange", "u1"),
]
# `seq` is the place in the log, modulo 2**32. A `ts` of zero means "never quoted".
CELL = np.dtype([*QUOTE_FIELDS, ("seq", "<u4")])

FEWEST_ROWS = 50_000
"""Always kept, so that a burst of wrong timestamps cannot empty the history."""
MOST_ROWS = 8_000_000
_SMALL_CHUNK_ROWS = 2_048


class CellQuotes(NamedTuple):
    """Quotes, and the cell of the book (one series on one exchange) that each belongs to."""

    cells: Ints
    quotes: Records

    def take(self, positions: Ints) -> "CellQuotes":
        return CellQuotes(self.cells.take(positions), self.quotes.take(positions))

    def where(self, wanted: Flags) -> "CellQuotes":
        return self.take(np.flatnonzero(wanted))

    @staticmethod
    def join(parts: Sequence["CellQuotes"]) -> "CellQuotes":
        cells = np.concatenate([np.empty(0, np.int32), *(part.cells for part in parts)], dtype=np.int32)
        return CellQuotes(cells, join([part.quotes for part in parts] or [np.empty(0, CELL)]))


class Chunk(NamedTuple):
    rows: CellQuotes
    replaced_ns: int
    """From this time on, none of the rows stood."""


class History:
    """Every quote that stood at `complete_from_ns` or later and has since been replaced in the book."""

    def __init__(self) -> None:
        self.chunks: deque[Chunk] = deque()
        self.complete_from_ns = 0
        self._rows = 0

    def append(self, rows: CellQuotes, replaced_ns: int) -> None:
        self._rows += len(rows.cells)
        rows = CellQuotes(rows.cells.astype(np.int32, copy=False), rows.quotes)
        if self.chunks and len(self.chunks[-1].rows.cells) + len(rows.cells) <= _SMALL_CHUNK_ROWS:
            last = self.chunks.pop()
            rows, replaced_ns = CellQuotes.join([last.rows, rows]), max(replaced_ns, last.replaced_ns)
        self.chunks.append(Chunk(rows, replaced_ns))

    def standing_after(self, ts_ns: int) -> Iterator[CellQuotes]:
        return (chunk.rows for chunk in self.chunks if chunk.replaced_ns > ts_ns)

    def forget(self, before_ns: int, now_ns: int) -> None:
        while self.chunks:
            oldest = self.chunks[0]
            remaining = self._rows - len(oldest.rows.cells)
            if self._rows <= MOST_ROWS and (oldest.replaced_ns > before_ns or remaining < FEWEST_ROWS):
                return
            self.chunks.popleft()
            self._rows = remaining
            assert remaining >= 0 and (self.chunks or not remaining), "the count of rows is wrong"
            # Capped by the present, which may step back after wrong timestamps.
            self.complete_from_ns = min(max(self.complete_from_ns, oldest.replaced_ns), now_ns)


class Timeline:
    """Quotes in order of cell, then time. Of those with one cell and time, only the log's last is kept."""

    def __init__(self, rows: CellQuotes, next_seq: int) -> None:
        all_ts_ns = rows.quotes["ts"].copy()
        arrival = (rows.quotes["seq"] - np.uint32(next_seq)) * (all_ts_ns > 0)
        # A cell's quotes nearly always arrive in time order, and 16-bit keys get numpy's radix sort.
        order = np.lexsort(
            [(key >> shift).astype(np.uint16) for key in (arrival, rows.cells) for shift in (0, 16)]
        )
        cells, ts_ns = rows.cells.take(order), all_ts_ns.take(order)
        ends_cell = np.append(cells[1:] != cells[:-1], True)
        if (~ends_cell[:-1] & (ts_ns[1:] < ts_ns[:-1])).any():
            order = np.lexsort((arrival, all_ts_ns, rows.cells))
            ts_ns = all_ts_ns.take(order)
        self.rows = rows.take(order[ends_cell | np.append(ts_ns[1:] != ts_ns[:-1], True)])

    def standing_at(self, cells: Ints, ts_ns: Ints) -> tuple[Ints, Flags]:
        """The position of each cell's last quote at or before its time, and whether there is one."""
        cells, times_ns = cells.astype(self.rows.cells.dtype), self.rows.quotes["ts"].copy()
        starts, stops = (np.searchsorted(self.rows.cells, cells, side) for side in ("left", "right"))
        # A binary search within each cell's run, since a cell and a time do not fit one integer.
        positions = starts - 1
        for bit in reversed(range(int((stops - starts).max(initial=0)).bit_length())):
            tried = positions + (1 << bit)
            positions = np.where(
                (tried < stops) & (times_ns.take(tried, mode="clip") <= ts_ns), tried, positions
            )
        return positions, positions >= starts

    def latest(self) -> CellQuotes:
        return self.rows.where(np.append(self.rows.cells[1:] != self.rows.cells[:-1], True))
