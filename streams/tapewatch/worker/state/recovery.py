"""Taking over a partition: fence, load the snapshot, and read on to the committed position in silence."""

import logging
import time
from collections.abc import Callable
from contextlib import closing
from typing import NamedTuple

from tapewatch.engine.coverage import Coverage
from tapewatch.engine.engine import Engine
from tapewatch.engine.snapshot import restore
from tapewatch.engine.waiting import Step
from tapewatch.kafka.reader import OffsetLookup
from tapewatch.kafka.topics import REPARTITIONED
from tapewatch.market.errors import CannotRun, InvalidEvent
from tapewatch.market.times import END_OF_TIME_NS
from tapewatch.worker.context import WorkerContext
from tapewatch.worker.inputs import InputOffsets, Inputs, input_places
from tapewatch.worker.state import snapshots
from tapewatch.worker.state.journal import Position, read_journal
from tapewatch.worker.state.snapshots import BadSnapshot, Snapshot
from tapewatch.worker.state.transactions import Transactions

log = logging.getLogger(__name__)

SALVAGE_REMEDY = "start once with --salvage to go on from what is left"


class Recovered(NamedTuple):
    transactions: Transactions
    inputs: Inputs
    position: Position


class Abandoned(Exception):
    """The worker began to stop during recovery."""


def recover(context: WorkerContext, partition: int, blocks: dict[str, bytes]) -> Recovered:
    """Blocks for as long as the catching up takes."""
    started_at = time.monotonic()

    def report_loss(problem: str) -> None:
        if not context.options.salvage:
            raise CannotRun(f"partition {partition}: {problem}; {SALVAGE_REMEDY}")
        log.warning("partition %d: %s; salvaging, so results may be missing or repeated", partition, problem)

    transactions = Transactions(context.cluster, partition)
    engine = Engine(context.schedule, context.options.timing, Coverage())
    snapshot = _load_snapshot(engine, blocks, partition, report_loss)
    with closing(OffsetLookup(context.cluster)) as offsets:
        position, news = read_journal(
            context.cluster, offsets, partition, snapshot.journal_offset if snapshot else 0
        )
        first, ends = (
            InputOffsets.of(ask(input_places(partition)), partition) for ask in (offsets.starts, offsets.ends)
        )
    if snapshot and not position:
        report_loss("the journal no longer says what was written since the snapshot")
        position = snapshot.position
    position = position or Position(0, context.partitions, first, first, 0, [], [], 0, 0)
    if position.partitions != context.partitions:
        change = f"the partition count went from {position.partitions} to {context.partitions}"
        raise CannotRun(f"{change}, {REPARTITIONED}")

    start = snapshot.position.read if snapshot else position.origin
    start, stop = _within_topics(context, partition, (start, position.read), (first, ends), report_loss)
    position = position._replace(read=stop)
    inputs = Inputs(context.cluster, partition, engine, start)
    try:
        _catch_up(context, inputs, position)
    except BaseException:
        inputs.close()
        raise
    engine.alerted.apply(news)
    engine.coverage = context.coverage
    log.info(
        "partition %d: ready in %.2f s with %d series from %s, at quote offset %d and order offset %d",
        partition,
        time.monotonic() - started_at,
        len(engine.book.index),
        "its snapshot" if snapshot else "the start of its inputs",
        *stop,
    )
    return Recovered(transactions, inputs, position)


def _load_snapshot(
    engine: Engine, blocks: dict[str, bytes], partition: int, report_loss: Callable[[str], None]
) -> Snapshot | None:
    try:
        snapshot = snapshots.decode_latest(blocks, partition)
    except BadSnapshot as error:
        report_loss(str(error))
        return None
    try:
        if snapshot:
            restore(engine, snapshot.arrays)
    except InvalidEvent as error:
        problem = f"a waiting order is invalid under this rules file ({error})"
        raise CannotRun(
            f"partition {partition}: {problem}; restore its [roots] until that is judged"
        ) from error
    return snapshot


def _within_topics(
    context: WorkerContext,
    partition: int,
    wanted: tuple[InputOffsets, InputOffsets],
    held: tuple[InputOffsets, InputOffsets],
    report_loss: Callable[[str], None],
) -> tuple[InputOffsets, InputOffsets]:
    """The span to read again, cut to what the topics hold."""
    spans = []
    for place, start, stop, first, end in zip(input_places(partition), *wanted, *held, strict=True):
        topic = context.cluster.name(place.topic)
        if stop > end:
            report_loss(
                f"{topic} ends at offset {end:,}, but was read to {stop:,}, so it was recreated or cut"
            )
            start = stop = first
        elif start < first:
            report_loss(f"retention or deletion has removed offsets {start:,} to {first - 1:,} of {topic}")
        spans.append((max(start, first), max(stop, first)))
    return InputOffsets(*(span[0] for span in spans)), InputOffsets(*(span[1] for span in spans))


def _catch_up(context: WorkerContext, inputs: Inputs, position: Position) -> None:
    """Rebuild the state without judging: the journal says which events already were, and what came of it."""
    engine = inputs.engine
    queues = ((engine.orders, position.order_steps), (engine.trades, position.trade_steps))
    for reader, take, stop in (
        (inputs.quotes, inputs.take_quotes, position.read.quotes),
        (inputs.orders, inputs.take_orders, position.read.orders),
    ):
        for batch in reader.read_until(stop):
            if context.stopping.is_set():
                raise Abandoned
            take(batch)  # its dead letters were committed with the position
            engine.forget(position.late_before_ns)
            for queue, steps in queues:
                queue.drop_released([Step(max((step.behind for step in steps), default=0), END_OF_TIME_NS)])
    for queue, steps in queues:
        queue.drop_released(steps)
    engine.late_before_ns, engine.judged_through_ns = position.late_before_ns, position.judged_through_ns
