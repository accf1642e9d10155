"""Which rules each partition was last judged under, as the end of its journal says."""

import time

from confluent_kafka import KafkaError, TopicPartition

from tapewatch.kafka.cluster import CONNECT_TIMEOUT_S, Cluster, Unavailable
from tapewatch.kafka.reader import check_error
from tapewatch.kafka.topics import JOURNAL
from tapewatch.worker.state.journal import POSITION_KEY, Position, parse_record

# librdkafka's way to name the offset 32 before the end. That reaches past a few aborted transactions.
_NEAR_THE_END = -2000 - 32


class RecordedRules:
    def __init__(self, cluster: Cluster, partitions: int) -> None:
        self._topic, self._partitions = cluster.name(JOURNAL), partitions
        self._consumer = cluster.consumer({"auto.offset.reset": "earliest", "fetch.wait.max.ms": 10})

    def read(self) -> dict[int, str]:
        """Digests by partition, without the partitions for which none is recorded."""
        unread, digests = set(range(self._partitions)), {}
        deadline = time.monotonic() + CONNECT_TIMEOUT_S
        self._consumer.assign([TopicPartition(self._topic, number, _NEAR_THE_END) for number in unread])
        try:
            while unread:
                if time.monotonic() > deadline:
                    raise Unavailable(f"{self._topic} partition {min(unread)} is silent; check the brokers")
                if (message := self._consumer.poll(0.1)) is None:
                    continue
                partition, error = message.partition() or 0, message.error()
                if error and error.code() == KafkaError._PARTITION_EOF:
                    unread.discard(partition)
                elif error:
                    check_error(error, self._topic)
                elif message.key() == POSITION_KEY.encode() and (value := message.value()):
                    position = parse_record(value, f"{self._topic} partition {partition}")
                    if isinstance(position, Position):
                        digests[partition] = position.provenance.rules_digest
        finally:
            self._consumer.unassign()
        return {partition: digest for partition, digest in digests.items() if digest}

    def close(self) -> None:
        self._consumer.close()
