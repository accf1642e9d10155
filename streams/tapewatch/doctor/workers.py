"""Whether workers are running, and keeping up."""

from collections.abc import Iterator
from contextlib import closing

from tapewatch.doctor.findings import Diagnosis, counted, duration, some_of
from tapewatch.doctor.samples import age_s
from tapewatch.kafka.cluster import WORKERS_GROUP, Cluster
from tapewatch.kafka.groups import describe_group
from tapewatch.kafka.lag import input_lag
from tapewatch.kafka.reader import OffsetLookup, Partition, PartitionReader
from tapewatch.kafka.topics import QUOTES


def check_workers(cluster: Cluster) -> Iterator[Diagnosis]:
    name, partitions = cluster.name(WORKERS_GROUP), cluster.require([QUOTES])[QUOTES]
    members, stable = describe_group(cluster, name)
    summary = f"group {name} has {counted(members, 'worker')} for {counted(partitions, 'partition')}"
    if not members:
        yield Diagnosis("problem", summary, "start `tapewatch worker` with the same --broker and --prefix")
    elif not stable:
        yield Diagnosis("warning", f"{summary}, and is rebalancing", "if it lasts, read the workers' logs")
    elif members > partitions:
        yield Diagnosis("warning", summary, "the extra workers are idle: stop them, or keep them as spares")
    else:
        yield Diagnosis("ok", summary)


def _waited_s(cluster: Cluster, place: Partition, start: int, end: int) -> float:
    """The age of the first record from `start`. Offsets alone say little, since a frame is one offset."""
    with closing(PartitionReader(cluster, place, start)) as reader:
        return next((age_s(batch.messages[0]) for batch in reader.read_until(end)), 0.0)


def check_lag(cluster: Cluster, max_lag_s: float) -> Iterator[Diagnosis]:
    lags = {place: lag for place, lag in input_lag(cluster).items() if lag}
    waits_s: dict[Partition, float] = {}
    with closing(OffsetLookup(cluster)) as offsets:
        ends = offsets.ends(lags) if lags else {}
    for place, end in ends.items():
        waits_s[place] = _waited_s(cluster, place, end - lags[place], end)
    summary = f"{counted(sum(lags.values()), 'offset')} to process"
    behind = [
        f"{cluster.name(place.topic)} partition {place.partition} by {duration(waits_s[place])}"
        for place in sorted(waits_s, key=waits_s.__getitem__, reverse=True)
        if waits_s[place] > max_lag_s
    ]
    if behind:
        remedy = "start workers, up to one for each partition; if they are running, read their logs"
        yield Diagnosis("problem", f"{summary}; behind on {some_of(behind)}", remedy)
    else:
        oldest = f", the oldest written {duration(max(waits_s.values()))} ago" if waits_s else ""
        yield Diagnosis("ok", summary + oldest)
