"""Writing the input topics, keyed as the workers need."""

from collections.abc import Iterable, Iterator

import numpy as np
import orjson
from confluent_kafka import murmur2

from tapewatch.engine.clock import HEARTBEATS_AFTER_A_LEAP
from tapewatch.formats.files.sorting import SortedEvents
from tapewatch.formats.wire.frames import pack_frames
from tapewatch.kafka.cluster import Cluster
from tapewatch.kafka.sender import Sender
from tapewatch.kafka.topics import ORDERS, QUOTES, SETTINGS, require_co_partitioned
from tapewatch.market.arrays import Ints, Records, distinct
from tapewatch.market.rows import STOCK_QUOTE, has_class
from tapewatch.market.symbols import STOCK, Classes
from tapewatch.messages.inputs import Event
from tapewatch.messages.settings import Change
from tapewatch.messages.tape import Tape

_EVERY_PARTITION = -1
# Enough for a failover in which the cluster must elect a controller first, several times over.
_OUTAGE_MS = 120_000
_LIVE_BUFFER_BYTES = 1 << 30


def partition_of(option_class: str, partitions: int) -> int:
    """As Kafka's Java producer chooses it."""
    return murmur2(option_class.encode(), partitions)


class Publisher:
    def __init__(
        self, cluster: Cluster, classes: Classes, *, packed: bool = True, live: bool = False
    ) -> None:
        """Sending blocks while the buffer is full. A `live` source cannot wait, so it gets a large one."""
        self.partition_count = require_co_partitioned(cluster, (QUOTES, ORDERS))
        self._classes, self._packed = classes, packed
        buffer = {"queue.buffering.max.kbytes": _LIVE_BUFFER_BYTES >> 10, "queue.buffering.max.messages": 0}
        self._sender = Sender(cluster, {"message.timeout.ms": _OUTAGE_MS, **(buffer if live else {})})
        self.flush, self.poll = self._sender.flush, self._sender.poll

    def _partitions(self, rows: Records) -> Ints:
        partitions = np.full(len(rows), _EVERY_PARTITION, np.int32)
        is_stock, keyed = rows["kind"] == STOCK_QUOTE, has_class(rows)
        for contract, wanted in ((STOCK, keyed & is_stock), (STOCK + 1, keyed & ~is_stock)):
            roots = rows["root"][wanted]
            listed = distinct(roots)
            classes = [self._classes.of(root, contract) for root in listed.tolist()]
            homes = np.array([partition_of(name, self.partition_count) for name in classes], np.int32)
            partitions[wanted] = homes[np.searchsorted(listed, roots)]
        return partitions

    def _key(self, row: np.void, keyed: bool) -> str | None:
        contract = STOCK if row["kind"] == STOCK_QUOTE else STOCK + 1
        return self._classes.of(int(row["root"]), contract) if keyed else None

    def _records(self, tape: Tape) -> Iterator[tuple[str | None, bytes]]:
        keyed = has_class(tape.rows)
        if self._packed:
            # A frame holds all of a partition's classes, since splitting them would break their time order.
            key = self._key(tape.rows[keyed.argmax()], bool(keyed.any()))
            return ((key, frame) for frame in pack_frames(tape))
        return zip(map(self._key, tape.rows, keyed), map(orjson.dumps, tape.to_json()), strict=True)

    def send_tape(self, tape: Tape) -> set[int]:
        """Returns the partitions that it wrote to."""
        partitions = self._partitions(tape.rows)
        everywhere = partitions == _EVERY_PARTITION
        targets = range(self.partition_count) if everywhere.any() else distinct(partitions).tolist()
        for partition in targets:
            for key, value in self._records(
                tape.take(np.flatnonzero(everywhere | (partitions == partition)))
            ):
                self._sender.send(QUOTES, key, value, partition)
        return set(targets)

    def send_heartbeat(self, ts_ns: int, partitions: Iterable[int]) -> None:
        for partition in partitions:
            self._sender.send(QUOTES, None, orjson.dumps({"type": "heartbeat", "ts": ts_ns}), partition)

    def send_gap(self, ts_ns: int, reason: str, partition: int) -> None:
        """In every class of one partition."""
        gap = {"type": "gap", "ts": ts_ns, "reason": reason}
        self._sender.send(QUOTES, None, orjson.dumps(gap), partition)

    def send_event(self, event: Event) -> None:
        if isinstance(event, Change):
            self._sender.send(SETTINGS, chr(event.exchange), orjson.dumps(event.to_json()), 0)
        else:
            self._sender.send(ORDERS, event.option_class, orjson.dumps(event.to_json()))

    def send_batch(self, batch: SortedEvents, *, heartbeats: bool) -> None:
        """Settings land before orders, and orders before quotes, so none finds a worker past its time."""
        for is_setting in (True, False):
            if events := [event for event in batch.events if isinstance(event, Change) == is_setting]:
                for event in events:
                    self.send_event(event)
                self.flush()
        self.send_tape(batch.tape)
        if heartbeats:
            self.send_heartbeat(batch.last_ns, range(self.partition_count))

    def send_sorted(self, batches: Iterable[SortedEvents], *, heartbeats: bool) -> None:
        """A whole history. Heartbeats claim that it holds every quote, so leave them off if it has none."""
        last_ns = None
        for batch in batches:
            self.send_batch(batch, heartbeats=heartbeats)
            last_ns = batch.last_ns
        if heartbeats and last_ns:
            for _ in range(HEARTBEATS_AFTER_A_LEAP):  # a partition's last quote may be hours earlier
                self.send_heartbeat(last_ns + 1, range(self.partition_count))
        self.flush()
