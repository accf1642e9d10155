"""Events from any files, in any order, to batches in time order: a stable external sort.

Runs are sorted in memory and spilled to a temporary file in blocks. A block is read back only when
the merge reaches its first timestamp, so input that is nearly in order needs little memory.
"""

import pickle
import tempfile
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from tapewatch.market.errors import CannotRun
from tapewatch.messages.inputs import Event
from tapewatch.messages.tape import QUOTE, ROW, Tape, kinds

_ROWS_PER_RUN = 500_000
_ROWS_PER_BLOCK = 8_192
_ROWS_PER_BATCH = 32_768
_ROWS_PER_EVENT = 16
"""What an order weighs in memory, in tape rows."""
_STAND_IN = 0
"""The kind of a row that stands for an event, which travels in the row's id slot."""


class SortedEvents(NamedTuple):
    tape: Tape
    events: list[Event]
    last_ns: int
    """No later batch holds anything earlier."""


class _Block(NamedTuple):
    first_ns: int
    offset: int
    """In the spill file. Of equal times, the lower offset was read first."""


def _by_time(tape: Tape) -> Tape:
    ts_ns = tape.rows["ts"]
    return tape.take(np.argsort(ts_ns, kind="stable")) if (ts_ns[1:] < ts_ns[:-1]).any() else tape


class TimeOrder:
    def __init__(self) -> None:
        self.count = 0
        self.has_quotes = False
        self._run: list[Tape] = []
        self._events: list[Event] = []
        self._weight = 0
        self._blocks: list[_Block] = []
        self._spill = tempfile.SpooledTemporaryFile(1 << 24, prefix="tapewatch-")  # noqa: SIM115

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._spill.close()

    def add(self, item: Tape | Event) -> None:
        if isinstance(item, Tape):
            self._run.append(item)
            self.has_quotes = self.has_quotes or bool((kinds(item.rows) == QUOTE).any())
            self._weight += len(item)
        else:
            self._events.append(item)
            self._weight += _ROWS_PER_EVENT
        if self._weight >= _ROWS_PER_RUN:
            self.end_run()

    def end_run(self) -> None:
        stand_ins = np.zeros(len(self._events), ROW)
        stand_ins["ts"] = [event.ts for event in self._events]
        events = Tape(stand_ins, np.fromiter(self._events, object, len(self._events)))
        for run in (_by_time(Tape.join(self._run)), _by_time(events)):
            self.count += len(run)
            for start in range(0, len(run), _ROWS_PER_BLOCK):
                self._write(run[start : start + _ROWS_PER_BLOCK])
        self._run, self._events, self._weight = [], [], 0

    def _write(self, block: Tape) -> None:
        self._blocks.append(_Block(int(block.rows["ts"][0]), self._spill.tell()))
        try:
            pickle.dump(block, self._spill, pickle.HIGHEST_PROTOCOL)
        except OSError as error:
            place = tempfile.gettempdir()
            raise CannotRun(
                f"cannot sort in {place}: {error.strerror}; point TMPDIR at more space"
            ) from error

    def batches(self) -> Iterator[SortedEvents]:
        """Call once, after the last `add` and an `end_run`."""
        loaded: dict[int, Tape] = {}
        fresh_rows = held_rows = 0
        for block in sorted(self._blocks):
            if fresh_rows >= max(_ROWS_PER_BATCH - _ROWS_PER_BLOCK, held_rows // 2):
                yield from _split(_take_before(loaded, block))
                fresh_rows, held_rows = 0, sum(map(len, loaded.values()))
            self._spill.seek(block.offset)
            loaded[block.offset] = pickle.load(self._spill)  # our own file, which has no name
            fresh_rows += len(loaded[block.offset])
        yield from _split(Tape.join([loaded[offset] for offset in sorted(loaded)]))


def _take_before(loaded: dict[int, Tape], block: _Block) -> Tape:
    """Remove from the loaded blocks all that sorts before another block's first row."""
    taken = []
    for offset in sorted(loaded):
        tape = loaded.pop(offset)
        cut = int(np.searchsorted(tape.rows["ts"], block.first_ns + (offset < block.offset)))
        taken.append(tape[:cut])
        if cut < len(tape):
            loaded[offset] = tape[cut:]
    return Tape.join([tape for tape in taken if len(tape)])


def _split(merged: Tape) -> Iterator[SortedEvents]:
    merged = _by_time(merged)
    for start in range(0, len(merged), _ROWS_PER_BATCH):
        part = merged[start : start + _ROWS_PER_BATCH]
        last_ns, is_event = int(part.rows["ts"][-1]), part.rows["kind"] == _STAND_IN
        if part.ids is None:
            yield SortedEvents(part, [], last_ns)
        else:
            yield SortedEvents(part.take(np.flatnonzero(~is_event)), part.ids[is_event].tolist(), last_ns)
