"""The worker's engine thread: rounds of reading, judging and committing over the owned partitions."""

import logging
import queue
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing
from typing import Any, TypeVar

from tapewatch.engine.notices import marked_late
from tapewatch.kafka.cluster import Unavailable
from tapewatch.kafka.context import Context
from tapewatch.kafka.inputs import Pair, input_places
from tapewatch.kafka.lane import Lane
from tapewatch.kafka.ownership import Ownership
from tapewatch.kafka.reader import InputRemoved, Offsets
from tapewatch.kafka.recovery import SALVAGE_REMEDY
from tapewatch.kafka.settings_log import SETTINGS_PLACE, SettingsLog
from tapewatch.market.errors import CannotRun, quoted

log = logging.getLogger(__name__)

_SHORTEST_ROUND_S = 0.004
_IDLE_ROUND_S = 0.05
T = TypeVar("T")


class Runner:
    def __init__(self, context: Context) -> None:
        self.context = context
        self.ownership = Ownership(context)
        self._questions: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]]] = queue.SimpleQueue()
        self._writer = ThreadPoolExecutor(1, "snapshot")
        self._saving: Future[None] | None = None
        self._unjudged = False
        """Something has been read since the last completed round."""

    def ask(self, question: Callable[[], T]) -> Future[T]:
        """Run a quick function between rounds, when lanes and engines may safely be looked at."""
        answer: Future[T] = Future()
        self._questions.put((question, answer))
        return answer

    def run(self) -> None:
        """Blocks until `context.stopping` is set and the lanes are drained."""
        context = self.context
        with ExitStack() as stack:
            self._offsets = stack.enter_context(closing(Offsets(context.cluster)))
            first = self._offsets.starts([SETTINGS_PLACE])[SETTINGS_PLACE] if context.options.salvage else 0
            self._settings = stack.enter_context(
                closing(SettingsLog(context.cluster, context.schedule, first))
            )
            stack.callback(self.ownership.close)
            stack.callback(context.stopping.set)
            try:
                while not context.stopping.is_set():
                    self._round()
            except InputRemoved as error:
                raise CannotRun(f"{error}: retention or deletion removed it; {SALVAGE_REMEDY}") from error
            self._drain()

    def _round(self) -> None:
        started_at = time.monotonic()
        self.ownership.reconcile()
        self._answer_questions()
        lanes = list(self.ownership.lanes.values())
        if not self._unjudged:
            self._unjudged = any([lane.read() for lane in lanes])  # noqa: C419 - every lane must read
        pending = self._unjudged or any(lane.outputs for lane in lanes)
        if pending or started_at - self.context.progressed_at >= _IDLE_ROUND_S:
            try:
                self._judge(lanes)
            except Unavailable as error:
                log.warning("%s", error)
                self.context.stopping.wait(1)
                return
            self._commit(lanes)
            self.context.progressed_at = time.monotonic()
        time.sleep(max(0, started_at + _SHORTEST_ROUND_S - time.monotonic()))

    def _judge(self, lanes: list[Lane]) -> None:
        places = [place for lane in lanes for place in input_places(lane.partition)]
        ends = self._offsets.ends([SETTINGS_PLACE, *places])
        self._settings.read_until(ends[SETTINGS_PLACE])
        self._announce_settings(lanes)
        for lane in lanes:
            lane.advance(Pair.of(ends, lane.partition))
        self._unjudged = False

    def _announce_settings(self, lanes: list[Lane]) -> None:
        for lane in lanes:
            for news in self._settings.since(lane.settings_position):
                if news.change and not news.late and news.change.ts <= lane.engine.judged_through_ns:
                    news.late = True
                    self.context.incidents["late_setting"] += 1
                    log.warning(
                        "setting %s is late: partition %d had passed its time, so a replay may differ",
                        quoted(news.change.id),
                        lane.partition,
                    )
        for lane in lanes:
            if lane.partition == 0:
                unannounced = self._settings.since(lane.settings_position)
                lane.outputs += [
                    marked_late(news.output) if news.late else news.output for news in unannounced
                ]
            lane.settings_position = self._settings.position

    def _commit(self, lanes: list[Lane]) -> None:
        options = self.context.options
        if self._saving and self._saving.done():
            self._saving.result()
            self._saving = None
        due_before = time.monotonic() - options.snapshot_interval_s
        for lane in sorted(lanes, key=lambda lane: lane.unsaved_since or 0):
            with self.ownership.guarding(lane.partition):
                if lane.has_committed:
                    self.ownership.failing_since.pop(lane.partition, None)
                # One snapshot at a time, since each holds a copy of a book.
                if not self._saving and (lane.unsaved_since or due_before) < due_before and lane.is_free():
                    self._saving = lane.snapshot(self._writer)
                else:
                    lane.commit_if_due(options.nbbo_per_second / len(lanes))

    def _drain(self) -> None:
        """Commit and save every lane, so that the next owner has nothing to read again."""
        if self._unjudged:
            log.warning("stopping without a last commit, since Kafka does not answer; nothing is lost")
            return
        for lane in list(self.ownership.lanes.values()):
            with self.ownership.guarding(lane.partition):
                lane.finish_commit()
                lane.snapshot(self._writer).result()
                lane.finish_commit()

    def _answer_questions(self) -> None:
        for _ in range(self._questions.qsize()):
            question, answer = self._questions.get()
            if answer.set_running_or_notify_cancel():
                try:
                    answer.set_result(question())
                except Exception as error:  # noqa: BLE001 - raised again by whoever asked
                    answer.set_exception(error)
