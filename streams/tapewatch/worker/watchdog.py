"""Notices a worker that has stopped working, so that it can exit and be replaced."""

import logging
import time

from confluent_kafka import KafkaException

from tapewatch.kafka.cluster import CONNECT_TIMEOUT_S, Unavailable, describe
from tapewatch.kafka.topics import CO_PARTITIONED, REPARTITIONED, require_co_partitioned
from tapewatch.market.errors import CannotRun
from tapewatch.worker.runner import Runner

log = logging.getLogger(__name__)

_NAP_S = 10
"""A gap this long between looks means that the process itself was frozen."""


class Watchdog:
    def __init__(self, runner: Runner, group: str, client_id: str) -> None:
        self._runner, self._group, self._client_id = runner, group, client_id
        self._member_at = self._assigned_at = self._awake_at = self._looked_at = time.monotonic()

    def stall(self) -> str | None:
        """What has made no progress for too long, if anything. Never blocks."""
        now, context, ownership = time.monotonic(), self._runner.context, self._runner.ownership
        if now - self._looked_at > _NAP_S:
            self._awake_at = now
        self._looked_at = now
        if ownership.assigned is not None:
            self._assigned_at = now
        since = {
            "the engine has completed no round of work": context.progressed_at,
            "the group has given no assignment": self._assigned_at,
            "the group has not listed this worker": self._member_at,
            "a partition has failed to commit": min(ownership.failing_since.copy().values(), default=now),
        }
        for symptom, last_at in since.items():
            if now - max(last_at, self._awake_at) > context.options.stall_timeout_s:
                return f"{symptom} for {context.options.stall_timeout_s:g} s"
        return None

    def note_table_progress(self) -> None:
        """A long table recovery is not a stalled rebalance."""
        self._assigned_at = time.monotonic()

    def probe_cluster(self) -> None:
        """Blocks while it asks Kafka. Raises if the topics have changed under the worker."""
        context = self._runner.context
        try:
            partitions = require_co_partitioned(context.cluster, CO_PARTITIONED)
            admin = context.cluster.admin
            (answer,) = admin.describe_consumer_groups(
                [self._group], request_timeout=CONNECT_TIMEOUT_S
            ).values()
            members = answer.result(2 * CONNECT_TIMEOUT_S).members
        except (KafkaException, Unavailable, TimeoutError) as error:
            log.warning("cannot look at the cluster: %s", describe(error))
            return
        if partitions != context.partitions:
            raise CannotRun(
                f"the partition count went from {context.partitions} to {partitions}, {REPARTITIONED}"
            )
        # Faust can fall out of its group for good with one log line.
        if any(member.client_id == self._client_id for member in members):
            self._member_at = time.monotonic()
