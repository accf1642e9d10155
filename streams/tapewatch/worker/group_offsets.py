"""Copies the committed positions to the consumer group, which only lag monitors read.

They are not sent inside the transactions: librdkafka 2.16 can wait for ever in `send_offsets_to_transaction`
after the group's coordinator has died. Here a failure delays nothing but the lag figure.
"""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import closing

from confluent_kafka import Consumer, KafkaException, TopicPartition

from tapewatch.kafka.cluster import Cluster, Unavailable, describe
from tapewatch.kafka.reader import Partition

log = logging.getLogger(__name__)

_LOOK_INTERVAL_S = 0.2
# Kafka expires an idle group's offsets, and a fenced worker may have written older ones.
_REPEAT_AFTER_S = 10
_LAST_COPY_S = 3
# How long librdkafka lets a commit wait for a coordinator.
_CONSUMER = {"session.timeout.ms": 10_000}


class GroupOffsets:
    def __init__(self, cluster: Cluster, committed: Callable[[], dict[Partition, int]]) -> None:
        """It calls `committed` on a thread of its own, until it is closed."""
        self._cluster, self._committed = cluster, committed
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="group-offsets", daemon=True)
        self._thread.start()

    def _run(self) -> None:
        while not self._closing.is_set():
            try:
                with closing(self._cluster.consumer(_CONSUMER)) as consumer:
                    self._copy(consumer)
            except (KafkaException, Unavailable) as error:
                log.warning(
                    "cannot write the group's offsets, so its lag is out of date: %s", describe(error)
                )
                self._closing.wait(1)

    def _copy(self, consumer: Consumer) -> None:
        written: dict[Partition, int] = {}
        written_at, is_last = 0.0, False
        while not is_last:
            is_last = self._closing.wait(_LOOK_INTERVAL_S)
            offsets = self._committed()
            if offsets and (offsets != written or time.monotonic() - written_at >= _REPEAT_AFTER_S):
                name = self._cluster.name
                listed = [TopicPartition(name(topic), n, offset) for (topic, n), offset in offsets.items()]
                for answer in consumer.commit(offsets=listed, asynchronous=False):
                    if answer.error:
                        raise KafkaException(answer.error)
                written, written_at = offsets, time.monotonic()
            consumer.poll(0)  # its events would otherwise pile up

    def close(self) -> None:
        """Waits a moment for one last copy."""
        self._closing.set()
        self._thread.join(_LAST_COPY_S)
