"""Where the quotes topic ends, which is where a feed that was killed left off."""

import logging
import time
from collections.abc import Mapping
from contextlib import closing

from confluent_kafka import KafkaError, TopicPartition

from tapewatch.formats.wire.tape_records import decode_tape
from tapewatch.kafka.cluster import Cluster, Unavailable
from tapewatch.kafka.reader import OffsetLookup, Partition, check_error
from tapewatch.kafka.topics import QUOTES
from tapewatch.market.errors import CannotRun
from tapewatch.messages.tape import GAP, Tape, kinds

log = logging.getLogger(__name__)

# A heartbeat trails the quotes, so the last record alone may not have the latest time.
_LAST_RECORDS = 16
_READ_TIMEOUT_S = 5


def last_times_ns(cluster: Cluster, partitions: int) -> dict[int, int]:
    """By partition, for those that hold anything. Zero where it cannot be read."""
    places = [Partition(QUOTES, partition) for partition in range(partitions)]
    times = dict.fromkeys(range(partitions), 0)
    try:
        with closing(OffsetLookup(cluster)) as offsets:
            starts, ends = offsets.starts(places), offsets.ends(places)
        times = {place.partition: 0 for place in places if ends[place]}
        spans = {place.partition: range(starts[place], ends[place])[-_LAST_RECORDS:] for place in places}
        times |= _read(cluster, {partition: span for partition, span in spans.items() if span})
    except CannotRun as error:
        log.warning("the gap since any earlier feed will be dated from this one's start only: %s", error)
    return times


def _read(cluster: Cluster, spans: Mapping[int, range]) -> dict[int, int]:
    times, unread, name = dict.fromkeys(spans, 0), set(spans), cluster.name(QUOTES)
    if not spans:
        return times
    deadline = time.monotonic() + _READ_TIMEOUT_S
    with closing(cluster.consumer()) as consumer:
        consumer.assign([TopicPartition(name, partition, span.start) for partition, span in spans.items()])
        while unread:
            if time.monotonic() > deadline:
                raise Unavailable(f"the end of {name} did not come within {_READ_TIMEOUT_S} s")
            if (message := consumer.poll(0.1)) is None:
                continue
            partition, offset, error = message.partition() or 0, message.offset() or 0, message.error()
            if error and error.code() != KafkaError._PARTITION_EOF:
                check_error(error, name)
            elif partition in unread:
                if not error:
                    times[partition] = max(times[partition], _latest_ns(message.value() or b""))
                if error or offset + 1 >= spans[partition].stop:
                    unread.remove(partition)
    return times


def _latest_ns(value: bytes) -> int:
    """An invalid record has no time. It is for the worker to report."""
    times = [0]

    def note(tape: Tape) -> dict[int, str]:
        times.append(int(tape.rows["ts"][kinds(tape.rows) != GAP].max(initial=0)))
        return {}

    decode_tape([value], note)
    return max(times)
