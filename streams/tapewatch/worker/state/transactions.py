"""A partition's transactional producer: outputs and the position that they cover, together or not at all."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from confluent_kafka import KafkaError, KafkaException, Message

from tapewatch.engine.alerted import AlertedTrade
from tapewatch.engine.outputs import DEAD_LETTERS, Output
from tapewatch.kafka.cluster import Cluster, describe
from tapewatch.kafka.sender import produce
from tapewatch.kafka.topics import JOURNAL, definitions
from tapewatch.market.errors import CannotRun
from tapewatch.worker.dead_letters import shortened
from tapewatch.worker.state.journal import Position, RootsChange, journal_records
from tapewatch.worker.state.size_limit import SizeLimit

# An abandoned transaction holds up readers of the outputs this long, unless a new owner ends it sooner.
_TRANSACTION_TIMEOUT_MS = 30_000
_CALL_TIMEOUT_S = 10
_BATCH_BYTES = 900_000
_TIMED_OUT_HEADER = {"timed-out": b"true"}
_REFUSALS = (
    KafkaError.TOPIC_AUTHORIZATION_FAILED,
    KafkaError.CLUSTER_AUTHORIZATION_FAILED,
    KafkaError.TRANSACTIONAL_ID_AUTHORIZATION_FAILED,
    KafkaError.INVALID_TRANSACTION_TIMEOUT,
)


class TransactionFailed(Exception):
    """Fenced, aborted, or of unknown outcome. The partition must be recovered from what Kafka holds."""


class Commit(NamedTuple):
    outputs: Sequence[Output]
    position: Position
    alerted: list[AlertedTrade]
    roots: RootsChange | None


class Transactions:
    def __init__(self, cluster: Cluster, partition: int, limit: SizeLimit) -> None:
        """Fences the last owner, and settles any transaction that it left open."""
        self._partition, self._limit, self._most_bytes = partition, limit, limit.most_bytes
        self._too_large_for: list[str] = []
        self._names = {topic: cluster.name(topic) for topic in definitions()}
        self._id = cluster.name(f"tapewatch-{partition}")
        self._producer = cluster.producer(
            {
                "transactional.id": self._id,
                "transaction.timeout.ms": _TRANSACTION_TIMEOUT_MS,
                "linger.ms": 5,
                "retry.backoff.ms": 5,
                "delivery.report.only.error": True,  # a failed delivery fails the commit
                "on_delivery": partial(_note_too_large, self._too_large_for),
                "batch.size": min(self._most_bytes, _BATCH_BYTES),
                "queue.buffering.max.messages": 500_000,
            }
        )
        self._run(self._start)

    def _start(self) -> None:
        self._retrying(lambda: self._producer.init_transactions(_CALL_TIMEOUT_S))

    def commit(self, commit: Commit) -> None:
        """Blocks until Kafka has committed. After TransactionFailed, this object is of no more use."""
        self._run(lambda: self._commit(commit))

    def _commit(self, commit: Commit) -> None:
        producer, names = self._producer, self._names
        producer.begin_transaction()
        # Step 1: the journal records how far the inputs were read, and which events still wait.
        for key, value in journal_records(commit.position, commit.alerted, commit.roots):
            produce(producer, names[JOURNAL], value, key, self._partition)
        # Step 2: all that those inputs gave.
        for topic, key, value, _, timed_out in commit.outputs:
            if timed_out:
                produce(producer, names[topic], value, key, headers=_TIMED_OUT_HEADER)
            elif topic == DEAD_LETTERS:
                produce(producer, names[topic], shortened(value, self._most_bytes), key)
            else:
                produce(producer, names[topic], value, key)
        # Step 3: all of it becomes visible, or none does.
        self._retrying(lambda: producer.commit_transaction(_CALL_TIMEOUT_S))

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
            # A refused record may show only as a wrong state. Its delivery report has the cause.
            with suppress(KafkaException):  # a fatal error, which is raised below, comes here once more
                self._producer.poll(0.2)
            if self._too_large_for or _is_too_large(error.args[0]):
                topic = next(iter(self._too_large_for), "an output topic")
                raise TransactionFailed(self._limit.lower(self._most_bytes, topic)) from error
            raise TransactionFailed(describe(error)) from error


def _is_too_large(error: KafkaError | None) -> bool:
    return error is not None and error.code() == KafkaError.MSG_SIZE_TOO_LARGE


def _note_too_large(topics: list[str], error: KafkaError | None, message: Message) -> None:
    if _is_too_large(error):
        topics.append(str(message.topic()))
