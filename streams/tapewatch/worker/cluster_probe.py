"""Looks for changes under a running worker: in its topics, and in the other workers' rules."""

import logging
import time

from tapewatch.kafka.cluster import CONNECT_TIMEOUT_S, Unavailable
from tapewatch.kafka.topic_ids import TopicIdentity, describe_topics
from tapewatch.kafka.topics import CO_PARTITIONED, QUOTES, REPARTITIONED, SETTINGS, require_co_partitioned
from tapewatch.market.errors import CannotRun
from tapewatch.worker.context import WorkerContext
from tapewatch.worker.state.recorded_rules import RecordedRules
from tapewatch.worker.state.recovery import SALVAGE_REMEDY

log = logging.getLogger(__name__)

_RULES_INTERVAL_S = 8
# A broker that has just started may not know every topic yet.
_LOOKS_AT_A_MISSING_TOPIC = 4
_WATCHED = (*CO_PARTITIONED, SETTINGS)


class ClusterProbe:
    def __init__(self, context: WorkerContext) -> None:
        self.kafka_answers = True
        self.under_other_rules: dict[int, str] = {}
        """The partitions that were last judged under other rules than this worker's, with those digests."""
        self._context = context
        self._recorded = RecordedRules(context.cluster, context.partitions)
        self._rules_at = 0.0
        self._looks_with_a_topic_missing = 0

    def look(self) -> None:
        """Blocks while it asks Kafka. Raises CannotRun if the topics have changed."""
        try:
            self._check_topics(describe_topics(self._context.cluster, _WATCHED, CONNECT_TIMEOUT_S))
        except Unavailable as error:
            self.kafka_answers = False
            log.warning("%s", error)
            return
        self.kafka_answers = True
        if time.monotonic() - self._rules_at >= _RULES_INTERVAL_S:
            self._compare_rules()

    def _check_topics(self, topics: dict[str, TopicIdentity]) -> None:
        context, cluster = self._context, self._context.cluster
        for topic, known_id in context.topic_ids.items():
            if topic in topics and topics[topic].id not in (None, known_id):
                raise CannotRun(f"{cluster.name(topic)} was deleted and made again; {SALVAGE_REMEDY}")
        if missing := [topic for topic in _WATCHED if topic not in topics]:
            self._looks_with_a_topic_missing += 1
            if self._looks_with_a_topic_missing >= _LOOKS_AT_A_MISSING_TOPIC:
                name = cluster.name(missing[0])
                raise CannotRun(f"{name} was deleted; run `tapewatch topics create`, then {SALVAGE_REMEDY}")
            return
        self._looks_with_a_topic_missing = 0
        if any(topics[topic].partitions != context.partitions for topic in CO_PARTITIONED):
            require_co_partitioned(cluster, CO_PARTITIONED)
            change = f"the partition count went from {context.partitions} to {topics[QUOTES].partitions}"
            raise CannotRun(f"{change}, {REPARTITIONED}")

    def _compare_rules(self) -> None:
        own = self._context.rules_digest
        try:
            recorded = self._recorded.read()
        except Unavailable as error:
            log.warning("cannot compare the workers' rules: %s", error)
            return
        others = {partition: digest for partition, digest in recorded.items() if digest != own}
        if others and others != self.under_other_rules:
            log.warning(
                "this worker's rules (%s) differ from those that last judged partitions %s (%s);"
                " give every worker the same rules file",
                own,
                sorted(others),
                ", ".join(sorted(set(others.values()))),
            )
        self.under_other_rules, self._rules_at = others, time.monotonic()
