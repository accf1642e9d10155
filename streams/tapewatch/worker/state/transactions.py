"""A partition's transactional producer: outputs and the position that they cover, together or not at all."""

import time
from collections.abc import Callable, Sequence
from contextlib import closing

from confluent_kafka import KafkaError, KafkaException, TopicPartition

from tapewatch.engine.outputs import Output
from tapewatch.engine.trades import AlertedTrade
from tapewatch.kafka.cluster import Cluster, describe
from tapewatch.kafka.sender import produce
from tapewatch.kafka.topics import JOURNAL, ORDERS, QUOTES, SETTINGS, definitions
from tapewatch.market.errors import CannotRun
from tapewatch.worker.state.journal import Position, journal_records

# An abandoned transaction holds up readers of the outputs this long, unless a new owner ends it sooner.
_TRANSACTION_TIMEOUT_MS = 30_000
_CALL_TIMEOUT_S = 10
_TIMED_OUT_HEADER = {"timed-out": b"true"}
_REFUSALS = (
    KafkaError.TOPIC_AUTHORIZATION_FAILED,
    KafkaError.GROUP_AUTHORIZATION_FAILED,
    KafkaError.CLUSTER_AUTHORIZATION_FAILED,
    KafkaError.TRANSACTIONAL_ID_AUTHORIZATION_FAILED,
    KafkaError.INVALID_TRANSACTION_TIMEOUT,
    KafkaError.MSG_SIZE_TOO_LARGE,
)


class TransactionFailed(Exception):
    """Fenced, aborted, or of unknown outcome. The partition must be recovered from what Kafka holds."""


class Transactions:
    def __init__(self, cluster: Cluster, partition: int) -> None:
        """Fences the last owner, and settles any transaction that it left open."""
        self._partition = partition
        self._names = {topic: cluster.name(topic) for topic in definitions()}
        self._id = cluster.name(f"tapewatch-{partition}")
        self._producer = cluster.producer(
            {
                "transactional.id": self._id,
                "transaction.timeout.ms": _TRANSACTION_TIMEOUT_MS,
                "linger.ms": 5,
                "retry.backoff.ms": 5,
                "delivery.report.only.error": True,  # a failed delivery fails the commit
                "queue.buffering.max.messages": 500_000,
            }
        )
        with closing(cluster.consumer()) as consumer:
            self._group = consumer.consumer_group_metadata()
        self._run(self._start)

    def _start(self) -> None:
        self._retrying(lambda: self._producer.init_transactions(_CALL_TIMEOUT_S))

    def commit(
        self, outputs: Sequence[Output], position: Position, news: list[AlertedTrade], to_group: bool
    ) -> None:
        """Blocks until Kafka has committed."""
        self._run(lambda: self._commit(outputs, position, news, to_group))

    def _commit(
        self, outputs: Sequence[Output], position: Position, news: list[AlertedTrade], to_group: bool
    ) -> None:
        producer, names = self._producer, self._names
        producer.begin_transaction()
        for key, value in journal_records(position, news):
            produce(producer, names[JOURNAL], value, key, self._partition)
        for topic, key, value, _, timed_out in outputs:
            if timed_out:
                produce(producer, names[topic], value, key, headers=_TIMED_OUT_HEADER)
            else:
                produce(producer, names[topic], value, key)
        if to_group:
            offsets = self._group_offsets(position)
            self._retrying(
                lambda: producer.send_offsets_to_transaction(offsets, self._group, _CALL_TIMEOUT_S)
            )
        self._retrying(lambda: producer.commit_transaction(_CALL_TIMEOUT_S))

    def _group_offsets(self, position: Position) -> list[TopicPartition]:
        read = {QUOTES: position.read.quotes, ORDERS: position.read.orders}
        read |= {SETTINGS: position.settings} if self._partition == 0 else {}
        return [TopicPartition(self._names[topic], self._partition, offset) for topic, offset in read.items()]

    def _retrying(self, call: Callable[[], object]) -> None:
        deadline = time.monotonic() + _TRANSACTION_TIMEOUT_MS / 1000
        while True:
            try:
                call()
                return
            except KafkaException as error:
                if not error.args[0].retriable() or time.monotonic() > deadline:
                    raise

    def _run(self, work: Callable[[], None]) -> None:
        try:
            work()
        except KafkaException as error:
            if error.args[0].code() in _REFUSALS:
                remedy = "check the ACLs, and run `tapewatch doctor`"
                raise CannotRun(f"Kafka refuses {self._id}: {describe(error)}; {remedy}") from error
            raise TransactionFailed(describe(error)) from error
