"""Each exchange's quote for each series, now and in the recent past.

A quote costs one scatter. Everything else is worked out only for the series that are asked about.
"""

from typing import NamedTuple

import numpy as np

from tapewatch.market.arrays import Flags, Ints, Records, distinct, opaque, spans
from tapewatch.market.conditions import SAMPLE_BIT
from tapewatch.market.exchanges import EXCHANGES
from tapewatch.market.history import CELL, CellQuotes, History, Timeline
from tapewatch.market.limits import MAX_SERIES
from tapewatch.market.nbbo import QUOTE_LIFE_NS
from tapewatch.market.rows import SAMPLED, marked
from tapewatch.market.series_index import UNLISTED, SeriesIndex
from tapewatch.market.times import END_OF_TIME_NS, SECOND_NS

COLUMNS = len(EXCHANGES)
LEAD_NS = 10 * SECOND_NS
"""A quote further than this ahead of the clock is parked: as the current one it would hide its successors."""
MOST_PARKED = 200_000
_SERIES_PER_SCAN = 16_384
# So few that the cells just read are still in the processor's cache when they are written.
_ROWS_PER_SCATTER = 8_192


def new_cells(count: int) -> Records:
    """Empty cells at the start of a larger array, into which the book can grow.

    Zeros take no memory until they are written. The last step is so large that a big book is never copied.
    """
    steps = (series * COLUMNS for series in (1 << 10, 1 << 14, 1 << 18, MAX_SERIES * 9 // 8))
    return np.zeros(next((room for room in steps if room >= count), count), CELL)[:count]


class Stood(NamedTuple):
    """Every quote that stood in some cells during some span, in time order within each cell."""

    quotes: Records
    owners: Ints
    """For each quote, which of the cells asked about it belongs to."""
    known: Flags
    """For each cell, whether the history reaches back to the start."""


class Cells:
    """Answers how a series stood at an event's time, whatever the order or the batches its quotes came in.

    A cell is one series on one exchange. Of two quotes with one cell and time, the later in the log wins.
    Where the history no longer reaches a time, the answer is marked late and never guessed.
    """

    def __init__(self, index: SeriesIndex | None = None, current: Records | None = None) -> None:
        self.index = SeriesIndex() if index is None else index
        self.current = new_cells(COLUMNS) if current is None else current
        """Series by exchange, flat."""
        self.history = History()
        self.parked = CellQuotes.join([])
        self.next_seq = 1
        self.dropped_parked = 0
        self._now_ns = END_OF_TIME_NS - LEAD_NS
        self.changed = np.zeros(len(self.index.keys), bool)
        """By series: quoted since its flag was last cleared."""
        self._wanted = np.zeros(len(self.current), bool)

    def store(self, rows: Records, series: Ints, columns: Ints, latest_ns: int, now_ns: int) -> Ints:
        """Take in quotes, in log order. Returns the positions of those whose series is not listed."""
        self._now_ns = now_ns
        as_cell = np.dtype({"names": ["cell"], "formats": [f"V{CELL.itemsize}"], "itemsize": rows.itemsize})
        quotes = rows.view(as_cell)["cell"].copy().view(CELL)
        # Until it is set, `seq` holds the row's `kind`.
        if quotes["seq"].max(initial=0) >= SAMPLED:
            quotes["condition"][marked(rows, SAMPLED)] |= SAMPLE_BIT
        np.add(np.arange(len(rows), dtype=np.uint32), np.uint32(self.next_seq), out=quotes["seq"])
        self.next_seq = (self.next_seq + len(rows)) % 2**32
        arrived = CellQuotes(series * COLUMNS + columns, quotes)
        refused = np.flatnonzero(series == UNLISTED)
        self.changed[series] = True
        due = arrived.where(series != UNLISTED) if len(refused) else arrived
        if latest_ns > now_ns + LEAD_NS or len(self.parked.cells):
            due = self._park_early(due, now_ns)
        if len(due.cells):
            self._scatter(due, now_ns)
        self._assert_invariants()
        return refused

    def _make_room(self, series: int) -> None:
        if series > len(self.changed):
            self.changed = np.concatenate([self.changed, np.zeros(series - len(self.changed), bool)])
            self._wanted = np.zeros(series * COLUMNS, bool)
        room = self.current.base
        if isinstance(room, np.ndarray) and series * COLUMNS <= len(room):
            self.current = room[: series * COLUMNS]
        else:
            smaller, self.current = self.current, new_cells(series * COLUMNS)
            opaque(self.current)[: len(smaller)] = opaque(smaller)

    def _park_early(self, arrived: CellQuotes, now_ns: int) -> CellQuotes:
        early = arrived.quotes["ts"] > now_ns + LEAD_NS
        reached = self.parked.quotes["ts"] <= now_ns + LEAD_NS
        if not early.any() and not reached.any():
            return arrived
        due = CellQuotes.join([self.parked.where(reached), arrived.where(~early)])
        self.parked = CellQuotes.join([self.parked.where(~reached), arrived.where(early)])
        if len(self.parked.cells) > MOST_PARKED:
            self.dropped_parked += len(self.parked.cells) - MOST_PARKED
            nearest = np.argsort(self.parked.quotes["ts"], kind="stable")[:MOST_PARKED]
            self.parked = self.parked.take(np.sort(nearest))
        return due

    def _scatter(self, new: CellQuotes, now_ns: int) -> None:
        displaced, latest_ns = np.empty_like(new.quotes), 0
        for start in range(0, len(displaced), _ROWS_PER_SCATTER):
            step = slice(start, start + _ROWS_PER_SCATTER)
            part = CellQuotes(new.cells[step], new.quotes[step])
            latest_ns = max(latest_ns, self._swap_in(part, displaced[step], now_ns))
        rows, quoted = CellQuotes(new.cells, displaced), displaced["ts"] > 0
        self.history.append(rows if quoted.all() else rows.where(quoted), min(latest_ns, now_ns + LEAD_NS))

    def _swap_in(self, new: CellQuotes, displaced: Records, now_ns: int) -> int:
        """Fills `displaced` with the quotes that are no longer current. Returns the latest time involved."""
        cells, current = new.cells.astype(np.intp, copy=False), opaque(self.current)
        current.take(cells, out=opaque(displaced), mode="clip")  # the default mode would copy `out`
        current.put(cells, opaque(new.quotes))
        written = self.current.take(cells)
        latest_ns = np.maximum(displaced["ts"], new.quotes["ts"])
        if (disordered := written["ts"] < latest_ns).any():
            involved = np.isin(cells, cells[disordered])
            self._reorder([CellQuotes(new.cells, displaced).where(involved), new.where(involved)], now_ns)
        # A cell written twice in one step loses its first new quote as well as its old one.
        (overwritten,) = (written["seq"] != new.quotes["seq"]).nonzero()
        opaque(displaced).put(overwritten, opaque(new.quotes).take(overwritten))
        return int(latest_ns.max())

    def _reorder(self, parts: list[CellQuotes], now_ns: int) -> None:
        """Make the latest quote current in cells whose quotes arrived out of time order."""
        rows = CellQuotes.join(parts)
        early = rows.quotes["ts"] > now_ns + LEAD_NS
        self.parked = CellQuotes.join([rows.where(early), self.parked])
        timeline = Timeline(rows.where(~early), self.next_seq)
        latest = timeline.latest()
        self.current[latest.cells] = latest.quotes
        self.history.append(timeline.rows, int(latest.quotes["ts"].max()))

    def _timeline(self, cells: Ints, since_ns: int) -> Timeline:
        cells = distinct(cells)
        self._wanted[cells] = True
        current = CellQuotes(cells, self.current.take(cells))
        # Each cell began empty. For one that holds a wrong time, what came between may be forgotten.
        sound = cells[current.quotes["ts"] <= self._now_ns + LEAD_NS]
        parts = [CellQuotes(sound, np.zeros(len(sound), CELL)), current]
        for rows in (*self.history.standing_after(since_ns), self.parked):
            parts.append(rows.where(self._wanted.take(rows.cells)))
        self._wanted[cells] = False
        return Timeline(CellQuotes.join(parts), self.next_seq)

    def _quotes_at(self, series: Ints, ts_ns: Ints, late_before_ns: int) -> tuple[Records, Flags]:
        """Each series' quotes at its own time, and whether it is too late to know them."""
        quotes = self.current.reshape(-1, COLUMNS).take(series, axis=0)
        replaced = quotes["ts"] > ts_ns[:, None]
        changed = replaced.any(axis=1)
        if len(self.parked.cells):
            parked_ns = self._latest_parked_ns(series)
            changed |= parked_ns > ts_ns
            replaced[parked_ns > 0] = True
        late = changed & (ts_ns < max(late_before_ns, self.history.complete_from_ns))
        replaced[late] = False
        rows, columns = np.divmod(np.flatnonzero(replaced), COLUMNS)
        if len(rows):
            cells = series[rows] * COLUMNS + columns
            timeline = self._timeline(cells, int(ts_ns[rows].min()))
            positions, found = timeline.standing_at(cells, ts_ns[rows])
            opaque(quotes).put(rows * COLUMNS + columns, opaque(timeline.rows.quotes).take(positions))
            late[rows[~found]] = True
        return quotes, late

    def _latest_parked_ns(self, series: Ints) -> Ints:
        numbers, owners = np.unique(self.parked.cells // COLUMNS, return_inverse=True)
        latest_ns = np.zeros(len(numbers), np.int64)
        np.maximum.at(latest_ns, owners, self.parked.quotes["ts"])
        places = np.searchsorted(numbers, series).clip(max=len(numbers) - 1)
        return np.where(numbers[places] == series, latest_ns[places], 0)

    def _stood(self, cells: Ints, start_ns: Ints, end_ns: Ints) -> Stood:
        timeline = self._timeline(cells, int(start_ns.min()))
        first, known = timeline.standing_at(cells, start_ns)
        last, _ = timeline.standing_at(cells, end_ns)
        known &= (first == last) | (start_ns >= self.history.complete_from_ns)
        positions, owners = spans(first, np.where(known, last + 1, first))
        return Stood(timeline.rows.quotes.take(positions), owners, known)

    def newest_ns(self, series: Ints) -> Ints:
        """The time of each series' newest quote that is not parked as absurd."""
        ts_ns: Ints = self.current.reshape(-1, COLUMNS)["ts"][series].max(axis=1)
        if len(self.parked.cells):
            parked_ns = self._latest_parked_ns(series)
            plausible = (ts_ns == 0) | (parked_ns <= ts_ns + QUOTE_LIFE_NS)
            ts_ns = np.maximum(ts_ns, np.where(plausible, parked_ns, 0))
        return ts_ns

    def drop_expired(self, now_ns: int) -> None:
        """Free the series whose every quote is too old for any event to see."""
        times = self.current.reshape(-1, COLUMNS)["ts"]
        starts = range(0, len(times), _SERIES_PER_SCAN)
        newest_ns = np.concatenate([times[at : at + _SERIES_PER_SCAN].max(axis=1) for at in starts])
        expired = (newest_ns < now_ns - QUOTE_LIFE_NS) & (self.index.keys["root"] != 0)
        # A number is reused, so nothing may still refer to it.
        for rows in (*self.history.standing_after(0), self.parked):
            expired[rows.cells // COLUMNS] = False
        if expired.any():
            self.current.reshape(-1, COLUMNS)[expired] = 0
            self.changed[expired] = False
            self.index.remove(np.flatnonzero(expired))
        self._assert_invariants()

    def _assert_invariants(self) -> None:
        series = len(self.index.keys)
        assert len(self.current) == len(self._wanted) == series * COLUMNS, "a series lacks its cells"
        assert len(self.changed) == series, "a series lacks its flag"
        assert not np.count_nonzero(self.current[:COLUMNS]["ts"]), "an unlisted series has a quote"
