"""The last records of each input partition, reduced to what the checks ask about."""

import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from typing import NamedTuple, cast

import numpy as np
from confluent_kafka import Message

from tapewatch.formats.wire.records import decode_events
from tapewatch.formats.wire.row_checks import faulty_rows
from tapewatch.formats.wire.tape_records import decode_tape
from tapewatch.kafka.cluster import Cluster
from tapewatch.kafka.reader import OffsetLookup, Partition, PartitionReader
from tapewatch.kafka.topics import ORDERS, QUOTES
from tapewatch.market.arrays import Records
from tapewatch.market.rows import QUOTE, STOCK_QUOTE, has_class, kinds
from tapewatch.market.symbols import STOCK, Classes
from tapewatch.messages.inputs import ORDER_TYPES
from tapewatch.messages.tape import Tape

_FIRST_OFFSETS = 16
# 100 seconds of the heartbeats that `tapewatch feed` sends to a quiet partition.
_MOST_OFFSETS = 5_000
_MOST_BYTES = 4 << 20
_READERS = 8


class Sample(NamedTuple):
    records: int
    classes_by_key: dict[str | None, set[str]]
    causes: list[str]
    """Of the invalid records."""
    first_record_age_s: float | None
    last_record_age_s: float | None
    last_quote_age_s: float | None
    """Of the last record that holds an option quote."""


def age_s(message: Message) -> float:
    return time.time() - message.timestamp()[1] / 1000


def _last_records(cluster: Cluster, place: Partition, start: int, end: int) -> list[Message]:
    """Works backwards in growing steps, since a record may be one quote or a megabyte of them."""
    messages: list[Message] = []
    start, stop, step, size = max(start, end - _MOST_OFFSETS), end, _FIRST_OFFSETS, 0
    while stop > start and step > 0:
        first = max(start, stop - step)
        with closing(PartitionReader(cluster, place, first)) as reader:
            batches = list(reader.read_until(stop))
        messages[:0] = [message for batch in batches for message in batch.messages]
        size += sum(len(value) for batch in batches for value in batch.values)
        stop, step = first, min(step * 16, (_MOST_BYTES - size) * len(messages) // size if size else end)
    return messages


def _tape_rows(values: list[bytes]) -> tuple[Records, list[str]]:
    parts: list[Tape] = []

    def keep(tape: Tape) -> dict[int, str]:
        refused = faulty_rows(tape.rows)
        parts.append(tape.take(np.delete(np.arange(len(tape)), list(refused))))
        return refused

    faults = decode_tape(values, keep)
    return Tape.join(parts).rows, [fault.cause for fault in faults]


def _classes_in(topic: str, values: list[bytes], classes: Classes) -> tuple[set[str], list[str]]:
    if topic == ORDERS:
        events, faults = decode_events(values, ORDER_TYPES, classes)
        return {cast(str, event.option_class) for event in events}, [fault.cause for fault in faults]
    rows, causes = _tape_rows(values)
    rows = rows[has_class(rows)]
    is_stock = rows["kind"] == STOCK_QUOTE
    stocks, options = (np.unique(rows["root"][wanted]).tolist() for wanted in (is_stock, ~is_stock))
    return {classes.of(root, STOCK) for root in stocks} | set(map(classes.of_root, options)), causes


def _holds_a_quote(message: Message) -> bool:
    return bool((kinds(_tape_rows([message.value() or b""])[0]) == QUOTE).any())


def _summarise(topic: str, messages: list[Message], classes: Classes) -> Sample:
    first_age_s, last_age_s = (age_s(messages[end]) if messages else None for end in (0, -1))
    last_quote = next(filter(_holds_a_quote, reversed(messages)), None) if topic == QUOTES else None
    quote_age_s = None if last_quote is None else age_s(last_quote)
    by_key: dict[str | None, list[bytes]] = defaultdict(list)
    for message in messages:
        key = message.key()
        by_key[None if key is None else key.decode(errors="replace")].append(message.value() or b"")
    decoded = {key: _classes_in(topic, values, classes) for key, values in by_key.items()}
    causes = [cause for _, its_causes in decoded.values() for cause in its_causes]
    names = {key: found for key, (found, _) in decoded.items()}
    return Sample(len(messages), names, causes, first_age_s, last_age_s, quote_age_s)


def take_samples(cluster: Cluster, classes: Classes) -> dict[Partition, Sample]:
    counts = cluster.require((QUOTES, ORDERS))
    places = [Partition(topic, partition) for topic, count in counts.items() for partition in range(count)]
    with closing(OffsetLookup(cluster)) as offsets:
        starts = offsets.starts(places)

    def sample(place: Partition) -> Sample:
        # Asked now, so that a slow run does not make the last partitions look silent.
        with closing(OffsetLookup(cluster)) as offsets:
            end = offsets.ends([place])[place]
        return _summarise(place.topic, _last_records(cluster, place, starts[place], end), classes)

    with ThreadPoolExecutor(_READERS) as pool:
        return dict(zip(places, pool.map(sample, places), strict=True))
