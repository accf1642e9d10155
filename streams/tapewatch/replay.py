"""The engine over what the input topics hold now. It joins no group and writes nothing."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass

import orjson

from tapewatch.engine.coverage import Coverage
from tapewatch.engine.engine import Engine, Timing
from tapewatch.engine.outputs import ALERT_TOPICS, DEAD_LETTERS, Output
from tapewatch.kafka.cluster import Cluster, Unavailable
from tapewatch.kafka.publisher import partition_of
from tapewatch.kafka.reader import OffsetLookup
from tapewatch.kafka.tail import follow
from tapewatch.kafka.topics import ORDERS, QUOTES, SETTINGS, require_co_partitioned
from tapewatch.market.times import END_OF_TIME_NS
from tapewatch.messages.fields import Json
from tapewatch.rules.rulebook import Rulebook
from tapewatch.rules.schedule import Schedule
from tapewatch.worker.inputs import InputOffsets, Inputs, input_places
from tapewatch.worker.settings_log import SETTINGS_PLACE, SettingsLog

log = logging.getLogger(__name__)

_SILENCE_TIMEOUT_S = 60


@dataclass(frozen=True)
class Scope:
    from_ns: int = 0
    to_ns: int = END_OF_TIME_NS
    """Not included."""
    classes: frozenset[str] = frozenset()
    """Empty for all."""

    def covers(self, ts_ns: int, option_class: str | None) -> bool:
        chosen = option_class is None or not self.classes or option_class in self.classes
        return chosen and self.from_ns <= ts_ns < self.to_ns


class Replay:
    """Every partition is read from its first record, which warms up the book and the day's alerted trades."""

    def __init__(self, cluster: Cluster, rulebook: Rulebook, timing: Timing, scope: Scope) -> None:
        self._cluster, self._timing, self._scope = cluster, timing, scope
        self._schedule = Schedule(rulebook)
        self.coverage = Coverage()
        self.partition_count = count = require_co_partitioned(cluster, (QUOTES, ORDERS, SETTINGS))
        self._partitions = sorted({partition_of(name, count) for name in scope.classes}) or list(range(count))
        places = [SETTINGS_PLACE, *(place for number in self._partitions for place in input_places(number))]
        with closing(OffsetLookup(cluster)) as offsets:
            self._starts, self._ends = offsets.starts(places), offsets.ends(places)
        self.total_offsets = sum(self._ends[place] - self._starts[place] for place in places[1:])
        if trimmed := sorted({cluster.name(place.topic) for place in places if self._starts[place]}):
            log.warning(
                "retention has removed the start of %s; the earliest results may differ", ", ".join(trimmed)
            )

    def outputs(self, on_progress: Callable[[int], None], *, verdicts: bool) -> Iterator[Output]:
        """Notices first, then a partition at a time. Dead letters have no time, so all are included."""
        with closing(SettingsLog(self._cluster, self._schedule, self._starts[SETTINGS_PLACE])) as settings:
            settings.read_until(self._ends[SETTINGS_PLACE])
        for news in settings.since(0):
            if not news.change or self._scope.covers(news.change.ts, news.change.option_class):
                yield news.output
        for partition in self._partitions:
            engine = Engine(self._schedule, self._timing, self.coverage, verdicts=verdicts)
            start = InputOffsets.of(self._starts, partition)
            with closing(Inputs(self._cluster, partition, engine, start)) as inputs:
                for output in _drain(inputs, InputOffsets.of(self._ends, partition), on_progress):
                    if output.topic == DEAD_LETTERS or self._scope.covers(output.ts_ns, output.key):
                        yield output

    def diff(self, outputs: Iterable[Output]) -> Iterator[Json]:
        """The alerts that would appear, then the recorded ones that would disappear."""
        recorded, replayed = {alert["id"] for alert in self._recorded()}, set()
        for output in outputs:
            if output.topic in ALERT_TOPICS and (message := orjson.loads(output.value))["type"] == "alert":
                replayed.add(message["id"])
                if message["id"] not in recorded:
                    yield {"change": "appears"} | message
        if gone := recorded - replayed:
            yield from ({"change": "disappears"} | alert for alert in self._recorded() if alert["id"] in gone)

    def _recorded(self) -> Iterator[Json]:
        for messages in follow(self._cluster, ALERT_TOPICS, from_start=True, to_end=True):
            for message in messages:
                if message.get("type") == "alert" and self._scope.covers(message["ts"], message["class"]):
                    yield message


def _drain(inputs: Inputs, ends: InputOffsets, on_progress: Callable[[int], None]) -> Iterator[Output]:
    engine, moved_at = inputs.engine, time.monotonic()
    while (before := inputs.position).quotes < ends.quotes or before.orders < ends.orders:
        if before.orders < ends.orders and inputs.wants_orders:
            yield from inputs.take_orders(inputs.orders.read(ends.orders))
        if before.quotes < ends.quotes and inputs.wants_quotes(ends.orders):
            yield from inputs.take_quotes(inputs.quotes.read(ends.quotes))
        if inputs.position.quotes >= ends.quotes:
            yield from engine.finish()
        else:
            yield from engine.advance(
                quotes_at_end=False, orders_at_end=inputs.position.orders >= ends.orders
            )
        if inputs.position != before:
            on_progress(sum(inputs.position) - sum(before))
            moved_at = time.monotonic()
        elif time.monotonic() - moved_at > _SILENCE_TIMEOUT_S:
            raise Unavailable(
                f"{inputs.quotes.name} gave nothing for {_SILENCE_TIMEOUT_S} s; check the brokers"
            )
        else:
            time.sleep(0.002)
    yield from engine.finish()
