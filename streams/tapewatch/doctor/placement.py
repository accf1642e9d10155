"""Whether each class's quotes and orders lie on the partition that murmur2 gives it, and if not, why."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from enum import Enum
from typing import NamedTuple

from confluent_kafka import consistent

from tapewatch.doctor.findings import Diagnosis, counted, some_of
from tapewatch.doctor.samples import Sample
from tapewatch.kafka.cluster import Cluster
from tapewatch.kafka.publisher import partition_of
from tapewatch.kafka.reader import Partition
from tapewatch.kafka.topics import ORDERS, QUOTES
from tapewatch.market.errors import quoted

_CONTENTS = {QUOTES: "quotes", ORDERS: "orders"}


class _Cause(Enum):
    KEY = (
        "the key is not the class",
        "key each record by its class, and give producers the workers' [roots] aliases",
    )
    MIXED = (
        "a record holds classes of several partitions",
        "put only one partition's classes in a frame or a JSON Lines record",
    )
    CRC32 = (
        "that is where librdkafka's default partitioner, CRC32, puts them",
        "set partitioner=murmur2_random on that producer",
    )
    OTHER = (
        "the key is right, so the producer has another partitioner or partition count",
        "let murmur2 choose the partition: Java's default, or partitioner=murmur2_random in librdkafka",
    )


class _Stray(NamedTuple):
    option_class: str
    partition: int
    key: str | None


def _cause(stray: _Stray, neighbours: set[str], partitions: int) -> _Cause:
    if stray.key is None or stray.key not in neighbours:
        return _Cause.KEY
    if partition_of(stray.key, partitions) == stray.partition:
        return _Cause.MIXED
    return _Cause.CRC32 if consistent(stray.key.encode(), partitions) == stray.partition else _Cause.OTHER


def _strays(samples: Mapping[Partition, Sample], topic: str, partitions: int) -> dict[_Cause, list[_Stray]]:
    strays: dict[_Cause, list[_Stray]] = defaultdict(list)
    for partition in range(partitions):
        for key, names in samples[Partition(topic, partition)].classes_by_key.items():
            for stray in (_Stray(name, partition, key) for name in names):
                if partition_of(stray.option_class, partitions) != partition:
                    strays[_cause(stray, names, partitions)].append(stray)
    if _Cause.OTHER in strays:  # any partitioner agrees with CRC32 now and then
        strays[_Cause.OTHER] += strays.pop(_Cause.CRC32, [])
    return strays


def check_placement(cluster: Cluster, samples: Mapping[Partition, Sample]) -> Iterator[Diagnosis]:
    counts = Counter(place.topic for place in samples)
    seen: dict[str, dict[str, set[int]]] = {topic: defaultdict(set) for topic in _CONTENTS}
    for (topic, partition), sample in samples.items():
        for name in set[str]().union(*sample.classes_by_key.values()):
            seen[topic][name].add(partition)

    def describe(topic: str, stray: _Stray) -> str:
        name, other = stray.option_class, ORDERS if topic == QUOTES else QUOTES
        text = f"{name} on {stray.partition}, not {partition_of(name, counts[topic])}"
        if stray.key != name:
            text += ", with no key" if stray.key is None else f", with key {quoted(stray.key)}"
        if apart := seen[other].get(name, set()) - {stray.partition}:
            text += f", apart from its {_CONTENTS[other]} on {some_of(sorted(apart))}"
        return text

    for topic, contents in _CONTENTS.items():
        strays = _strays(samples, topic, counts[topic])
        for cause, its in strays.items():
            by_class = {stray.option_class: stray for stray in its}
            listed = some_of([describe(topic, by_class[name]) for name in sorted(by_class)], "; ")
            why, remedy = cause.value
            yield Diagnosis(
                "problem",
                f"{cluster.name(topic)} has {counted(len(by_class), 'class', 'classes')} on the wrong"
                f" partition ({listed}): {why}",
                f"{remedy}; until then orders may be judged without their quotes",
            )
        if not seen[topic]:
            message = f"not checked: {cluster.name(topic)} has no recent {contents}"
            yield Diagnosis("warning", message, "run this again once its producers are writing")
        elif not strays:
            classes = counted(len(seen[topic]), "class", "classes")
            yield Diagnosis("ok", f"the recent {contents} of {classes} lie where murmur2 puts them")
