"""Fills the store from the committed alert topics of every partition, on a thread of its own.

It shares the interpreter with the engine, so it rests after each batch. When more is unread than the
store could hold, as at start-up or in a flood, it skips to each partition's recent records.
"""

import logging
import threading
import time
from collections.abc import Mapping
from contextlib import closing

from confluent_kafka import Consumer, KafkaError, KafkaException, Message, TopicPartition

from tapewatch.engine.outputs import ALERT_TOPICS
from tapewatch.kafka.cluster import Cluster, describe
from tapewatch.kafka.reader import OffsetLookup, Partition, check_error
from tapewatch.market.errors import CannotRun
from tapewatch.web.alert_store import AlertStore

log = logging.getLogger(__name__)

_BATCH = 200
# A fifth of a core while an analyst waits for the first page, and a twentieth afterwards.
_REST_PER_WORK_LOADING, _REST_PER_WORK = 4, 19
_IDLE_S = 0.1
_LOOK_INTERVAL_S = 5
# At a low rate, each alert is followed by its transaction's marker.
_OFFSETS_PER_ALERT = 2
_CONSUMER = {"auto.offset.reset": "earliest", "queued.max.messages.kbytes": 4096}


def fair_shares(sizes: Mapping[Partition, int], budget: int) -> dict[Partition, int]:
    """Equal shares of the budget, with what the small ones leave going to the large ones."""
    shares: dict[Partition, int] = {}
    for place in sorted(sizes, key=sizes.__getitem__):
        shares[place] = min(sizes[place], budget // (len(sizes) - len(shares)))
        budget -= shares[place]
    return shares


class AlertReader:
    def __init__(self, cluster: Cluster, store: AlertStore, stopping: threading.Event) -> None:
        self._cluster, self._store, self._stopping = cluster, store, stopping
        self.problem: str | None = None
        """Why new alerts are not being read."""
        self.ignored = 0
        """Records that were neither alerts nor retractions."""
        self._positions: dict[Partition, int] = {}
        self._first_ends: dict[Partition, int] = {}
        self._warned_at = -float(_LOOK_INTERVAL_S)

    @property
    def loading(self) -> bool:
        """Some of what the topics held at start-up is still unread."""
        ends = self._first_ends
        return not ends or any(self._positions[place] < end for place, end in ends.items())

    def run(self) -> None:
        """Blocks until `stopping` is set. No failure here may stop the engine."""
        while not self._stopping.is_set():
            try:
                self._follow()
            except Exception as error:
                self.problem = describe(error)
                foreseen = isinstance(error, CannotRun | KafkaException)
                log.warning("the console cannot read alerts: %s", self.problem, exc_info=not foreseen)
                self._stopping.wait(_LOOK_INTERVAL_S)

    def _follow(self) -> None:
        cluster = self._cluster
        with closing(OffsetLookup(cluster)) as offsets, closing(cluster.consumer(_CONSUMER)) as consumer:
            while not self._stopping.is_set():
                self._look(offsets, consumer)
                self.problem, look_at = None, time.monotonic() + _LOOK_INTERVAL_S
                while time.monotonic() < look_at and not self._stopping.is_set():
                    started_s = time.thread_time()
                    messages = consumer.consume(_BATCH, 0)
                    for message in messages:
                        self._take(message)
                    rest_s = time.thread_time() - started_s
                    rest_s *= _REST_PER_WORK_LOADING if self.loading else _REST_PER_WORK
                    self._stopping.wait(rest_s if len(messages) == _BATCH else max(rest_s, _IDLE_S))

    def _look(self, offsets: OffsetLookup, consumer: Consumer) -> None:
        counts = self._cluster.require(ALERT_TOPICS)
        places = [
            Partition(topic, partition) for topic, count in counts.items() for partition in range(count)
        ]
        starts, ends = offsets.starts(places), offsets.ends(places)
        positions = {place: max(starts[place], self._positions.get(place, 0)) for place in places}
        unread = {place: max(0, ends[place] - positions[place]) for place in places}
        shares = fair_shares(unread, self._store.most * _OFFSETS_PER_ALERT)
        if skipping := {place for place in places if shares[place] < unread[place]}:
            # Their retractions may be among the skipped records.
            self._store.forget(skipping)
            positions |= {place: ends[place] - shares[place] for place in skipping}
        if skipping or len(consumer.assignment()) != len(places):
            name = self._cluster.name
            consumer.assign([TopicPartition(name(p.topic), p.partition, positions[p]) for p in places])
        self._positions |= positions
        self._first_ends = self._first_ends or ends

    def _take(self, message: Message) -> None:
        topic, offset, error = str(message.topic()), message.offset() or 0, message.error()
        if error and error.code() != KafkaError._PARTITION_EOF:
            check_error(error, topic)
            return
        place = Partition(topic.removeprefix(self._cluster.prefix), message.partition() or 0)
        if not error:
            written_ms = min(message.timestamp()[1], int(time.time() * 1000))
            try:
                self._store.add(message.value() or b"", place, written_ms)
            except ValueError as cause:
                self.ignored += 1
                if time.monotonic() - self._warned_at >= _LOOK_INTERVAL_S:
                    self._warned_at = time.monotonic()
                    where = f"{topic} partition {place.partition} offset {offset}"
                    log.warning("the console ignores %s (%d so far): %s", where, self.ignored, cause)
        self._positions[place] = offset + (not error)
