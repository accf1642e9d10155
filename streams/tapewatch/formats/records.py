"""Kafka record values to events. A value is one JSON event, several as JSON Lines, or a packed frame."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import orjson

from tapewatch.engine.events import Event, parse_event
from tapewatch.formats.frames import is_frame, unpack_frame
from tapewatch.formats.json_tape import tape_from_json
from tapewatch.formats.json_text import load_object
from tapewatch.formats.row_checks import faulty_rows
from tapewatch.market import fields
from tapewatch.market.arrays import Ints
from tapewatch.market.errors import InvalidEvent, quoted
from tapewatch.market.fields import Json
from tapewatch.market.limits import MAX_RECORD_BYTES
from tapewatch.market.symbols import Classes
from tapewatch.market.tape import Tape

MOST_FAULTS_PER_RECORD = 100
_BYTES_PER_STEP = 700_000
_MOST_ROWS_NAMED = 10


class Fault(NamedTuple):
    record: int
    """Its place among the values."""
    cause: str
    line: int = 0
    """Counted from 1 where the record holds several events, else 0."""


class _Objects(NamedTuple):
    """The JSON objects in some records, and where each came from."""

    events: list[Json]
    records: Sequence[int]
    lines: Sequence[int]
    faults: list[Fault]


def _load_lines(value: bytes, record: int) -> tuple[dict[int, Json], list[Fault]]:
    """The objects of one record by line number."""
    try:
        return {0: load_object(value)}, []
    except InvalidEvent as error:
        whole = Fault(record, str(error) if value else "the record is empty")
    if is_frame(value):
        return {}, [Fault(record, "a packed frame does not belong on this topic")]
    events, faults = {}, []
    for number, line in enumerate(value.split(b"\n") if len(value) <= MAX_RECORD_BYTES else [], 1):
        try:
            if line.strip():
                events[number] = load_object(line)
        except InvalidEvent as error:
            faults.append(Fault(record, str(error), number))
    return events, faults if events else [whole]


def _load_objects(values: Sequence[bytes], records: Sequence[int]) -> _Objects:
    try:
        events = list(map(orjson.loads, values)) if max(map(len, values)) <= MAX_RECORD_BYTES else []
    except orjson.JSONDecodeError:
        events = []  # the loop below finds which, and says why
    if set(map(type, events)) == {dict}:
        return _Objects(events, records, bytes(len(events)), [])
    lines: list[int] = []
    events, owners, faults = [], [], []
    for record, value in zip(records, values, strict=True):
        by_line, broken = _load_lines(value, record)
        events += by_line.values()
        owners += [record] * len(by_line)
        lines += by_line
        faults += broken
    return _Objects(events, owners, lines, faults)


def _bounded(faults: list[Fault]) -> list[Fault]:
    """In order, and with one record's excess folded into a fault for the whole record."""
    by_record = defaultdict(list)
    for fault in sorted(faults, key=lambda fault: (fault.record, fault.line)):
        by_record[fault.record].append(fault)
    for record, its in by_record.items():
        if (excess := len(its) - MOST_FAULTS_PER_RECORD) > 0:
            first = its[MOST_FAULTS_PER_RECORD]
            cause = f"{excess:,} more lines are invalid, from line {first.line}: {first.cause}"
            its[MOST_FAULTS_PER_RECORD:] = [Fault(record, cause)]
    return [fault for its in by_record.values() for fault in its]


def decode_events(
    values: Sequence[bytes], types: tuple[str, ...], classes: Classes
) -> tuple[list[Event], list[Fault]]:
    """The records of a topic that carries only events of these types."""
    objects = _load_objects(values, range(len(values)))
    events = []
    for place, event in enumerate(objects.events):
        try:
            if event.get("type") not in types:
                kind = quoted(fields.required(event, "type", fields.text))
                raise InvalidEvent(f"type: {kind} is not one of this topic's: {', '.join(types)}")
            events.append(parse_event(event, classes))
        except InvalidEvent as error:
            objects.faults.append(Fault(objects.records[place], str(error), objects.lines[place]))
    return events, _bounded(objects.faults)


def _steps(values: Sequence[bytes]) -> Iterator[range]:
    """Runs of records small enough to stay in the processor's cache."""
    filled = np.cumsum(np.fromiter(map(len, values), np.int64, len(values))) // _BYTES_PER_STEP
    stops = [*(np.flatnonzero(np.diff(filled)) + 1).tolist(), len(values)]
    return map(range, [0, *stops[:-1]], stops)


class _TapeStep:
    """Some records as one tape, able to trace a row back to its record."""

    def __init__(self, values: Sequence[bytes], step: range) -> None:
        self.faults: list[Fault] = []
        self._frames: dict[int, Tape] = {}
        self._bad_rows: dict[int, list[str]] = defaultdict(list)
        texts, records = values[step.start : step.stop], list(step)
        if any(map(is_frame, texts)):
            records = [record for record in step if not self._unpack(values[record], record)]
            texts = [values[record] for record in records]
        self._objects = _load_objects(texts, records) if texts else _Objects([], [], [], [])
        self.faults += self._objects.faults
        written, causes = tape_from_json(self._objects.events)
        self._places: Ints = np.delete(np.arange(len(self._objects.events)), list(causes))
        self.faults += [self._json_fault(place, cause) for place, cause in causes.items()]
        self.tape = Tape.join([part for part in (*self._frames.values(), written) if len(part)])
        self._sources: Ints | None = None
        if self._frames and len(written):
            self._keep(np.argsort(self._records(), kind="stable"))
        if self._frames and (causes := faulty_rows(self.tape.rows, every_series=False)):
            self.refuse(causes)
            self._keep(np.delete(np.arange(len(self.tape)), list(causes)))

    def _unpack(self, value: bytes, record: int) -> bool:
        if not is_frame(value):
            return False
        try:
            self._frames[record] = unpack_frame(value)
        except InvalidEvent as error:
            self.faults.append(Fault(record, str(error)))
        return True

    def _keep(self, positions: Ints) -> None:
        self.tape = self.tape.take(positions)
        self._sources = positions if self._sources is None else self._sources[positions]

    def _records(self) -> Ints:
        """The record of each row as they were first joined: frames, then JSON."""
        framed = np.repeat(np.array(list(self._frames), int), [len(part) for part in self._frames.values()])
        return np.concatenate([framed, np.array(self._objects.records, int)[self._places]])

    def _json_fault(self, place: int, cause: str) -> Fault:
        return Fault(self._objects.records[place], cause, self._objects.lines[place])

    def refuse(self, causes: dict[int, str]) -> None:
        records = self._records()
        framed = records[: len(records) - len(self._places)]
        for row, cause in causes.items():
            source = row if self._sources is None else int(self._sources[row])
            if source >= len(framed):
                self.faults.append(self._json_fault(self._places[source - len(framed)], cause))
            else:
                first = int(np.searchsorted(framed, framed[source]))
                self._bad_rows[int(framed[source])].append(f"row {source - first}: {cause}")

    def all_faults(self) -> list[Fault]:
        return self.faults + [
            Fault(record, f"{len(rows):,} of the frame's rows left out; {'; '.join(rows[:_MOST_ROWS_NAMED])}")
            for record, rows in self._bad_rows.items()
        ]


def decode_tape(values: Sequence[bytes], add_tape: Callable[[Tape], dict[int, str]]) -> list[Fault]:
    """Hand every valid row to `add_tape`, in order. It may refuse some, giving their causes by position."""
    faults: list[Fault] = []
    for step in _steps(values):
        decoded = _TapeStep(values, step)
        if refused := add_tape(decoded.tape):
            decoded.refuse(refused)
        faults += decoded.all_faults()
    return _bounded(faults)
