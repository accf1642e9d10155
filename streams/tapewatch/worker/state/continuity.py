"""Whether the input topics are still the ones that a partition was read from, and hold what it needs."""

import logging
from collections.abc import Callable

from tapewatch.kafka.reader import Partition
from tapewatch.worker.context import WorkerContext
from tapewatch.worker.inputs import InputOffsets, input_places
from tapewatch.worker.settings_log import SETTINGS_PLACE
from tapewatch.worker.state.journal import Position, Provenance

log = logging.getLogger(__name__)


def continuation(
    context: WorkerContext,
    partition: int,
    positions: tuple[Position, Position],
    held: tuple[dict[Partition, int], dict[Partition, int]],
    report_loss: Callable[[str], None],
) -> tuple[InputOffsets, Position]:
    """Where reading again starts, and the position to go on from, both cut to what the topics hold.

    `positions` are the snapshot's and the journal's, and `held` the topics' first and end offsets.
    """
    (saved, last), (firsts, ends) = positions, held

    def began_anew(place: Partition, read_to: int) -> bool:
        name, present_id = context.cluster.name(place.topic), context.topic_ids.get(place.topic)
        recorded_ids = {position.provenance.topic_ids.get(place.topic) for position in positions}
        if present_id and recorded_ids - {None, present_id}:
            report_loss(f"{name} was deleted and made again, so its offset {read_to:,} means nothing now")
        elif read_to > ends[place]:
            extent = f"ends at offset {ends[place]:,}, but was read to {read_to:,}"
            report_loss(f"{name} {extent}, so it was recreated or cut")
        else:
            return False
        return True

    def require_from(place: Partition, start: int, first: int) -> None:
        if start < first:
            name = context.cluster.name(place.topic)
            report_loss(f"retention or deletion has removed offsets {start:,} to {first - 1:,} of {name}")

    starts, stops = [], []
    for place, start, stop in zip(input_places(partition), saved.read, last.read, strict=True):
        if began_anew(place, stop):
            start = stop = firsts[place]
        require_from(place, start, firsts[place])
        starts.append(max(start, firsts[place]))
        stops.append(max(stop, firsts[place]))

    announced, first_setting = last.settings, last.provenance.first_setting
    if began_anew(SETTINGS_PLACE, announced):
        announced = first_setting = context.first_setting
    require_from(SETTINGS_PLACE, first_setting, context.first_setting)

    if (digest := last.provenance.rules_digest) not in ("", context.rules_digest):
        log.warning(
            "partition %d: its rules change here from %s to %s", partition, digest, context.rules_digest
        )
    provenance = Provenance(
        context.topic_ids, max(first_setting, context.first_setting), context.rules_digest
    )
    return InputOffsets(*starts), last._replace(
        read=InputOffsets(*stops), settings=announced, provenance=provenance
    )
