"""Whether quotes are arriving on every partition, and whether the inputs can be read."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from tapewatch.doctor.findings import Diagnosis, counted, duration, some_of
from tapewatch.doctor.samples import Sample
from tapewatch.kafka.cluster import Cluster
from tapewatch.kafka.reader import Partition
from tapewatch.kafka.topics import ORDERS, QUOTES


def _silence(sample: Sample) -> str:
    if sample.last_quote_age_s is not None:
        return f"last quote {duration(sample.last_quote_age_s)} ago"
    if sample.first_record_age_s is None:
        return "empty"
    records = counted(sample.records, "record")
    return f"no quote in the {records} of its last {duration(sample.first_record_age_s)}"


def check_feeds(samples: Mapping[Partition, Sample], max_silence_s: float) -> Iterator[Diagnosis]:
    def recent(age_s: float | None) -> bool:
        return age_s is not None and age_s <= max_silence_s

    # By whether orders are arriving: a closed market is silent on both topics.
    silent: dict[bool, list[str]] = defaultdict(list)
    for (topic, partition), sample in samples.items():
        if topic == QUOTES and not recent(sample.last_quote_age_s):
            orders = samples.get(Partition(ORDERS, partition))
            busy = orders is not None and recent(orders.last_record_age_s)
            # A sample that does not reach back far enough proves nothing.
            silent[busy and not recent(sample.first_record_age_s)].append(f"{partition} ({_silence(sample)})")
    if blind := silent[True]:
        yield Diagnosis(
            "problem",
            f"orders but no quotes are arriving on {counted(len(blind), 'partition')}: {some_of(blind)}",
            "those orders meet stale quotes or none: restore the feed of their classes",
        )
    if quiet := silent[False]:
        yield Diagnosis(
            "warning",
            f"no quotes are arriving on {counted(len(quiet), 'partition')}: {some_of(quiet)}",
            "if the market is open and some class belongs there, check the feed; heartbeats are not quotes",
        )
    if not blind and not quiet:
        yield Diagnosis("ok", f"every partition had a quote in the last {duration(max_silence_s)}")


def check_records(cluster: Cluster, samples: Mapping[Partition, Sample]) -> Iterator[Diagnosis]:
    for topic in (QUOTES, ORDERS):
        its = [sample for place, sample in samples.items() if place.topic == topic]
        name, records = cluster.name(topic), counted(sum(sample.records for sample in its), "recent record")
        if causes := [cause for sample in its for cause in sample.causes]:
            yield Diagnosis(
                "warning",
                f"{name} has {counted(len(causes), 'fault')} in {records}, such as: {causes[-1]}",
                "correct the producer; `tapewatch tail --from-start --exit --dead-letters` lists them",
            )
        else:
            yield Diagnosis("ok", f"{name} has no fault in {records}")
