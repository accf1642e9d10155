"""Whether the topics can be written now, and would outlast the loss of a broker."""

from collections.abc import Iterator, Mapping

from confluent_kafka.admin import PartitionMetadata

from tapewatch.doctor.findings import Diagnosis, counted, some_of
from tapewatch.kafka.cluster import CONNECT_TIMEOUT_S, Cluster
from tapewatch.kafka.topics import DEFAULT_COPIES, MIN_IN_SYNC, definitions, describe_configs, min_in_sync
from tapewatch.market.errors import CannotRun

# Workers depend on Kafka's own topics too. They are looked at where the ACLs show them.
_KAFKAS_OWN = ("__consumer_offsets", "__transaction_state")


def check_replication(cluster: Cluster) -> Iterator[Diagnosis]:
    metadata = cluster.admin.list_topics(timeout=CONNECT_TIMEOUT_S)
    ours = [name for name in map(cluster.name, definitions()) if name in metadata.topics]
    if not ours:
        raise CannotRun("there is no topic to look at; create the topics")
    names = [*ours, *(name for name in _KAFKAS_OWN if name in metadata.topics)]
    partitions = {name: list(metadata.topics[name].partitions.values()) for name in names}
    configs = describe_configs(cluster, ours)
    required = {
        name: int(config[MIN_IN_SYNC])
        for name, config in configs.items()
        if isinstance(config, dict) and MIN_IN_SYNC in config
    }
    found = list(diagnose(partitions, required, len(metadata.brokers)))
    if unknown := [name for name, config in configs.items() if not isinstance(config, dict)]:
        message = f"{MIN_IN_SYNC} could not be read for {some_of(unknown)}"
        found.append(Diagnosis("not_run", message, "allow DescribeConfigs on them"))
    copies = min(len(partition.replicas) for name in ours for partition in partitions[name])
    summary = f"every partition has {counted(copies, 'copy', 'copies')}, and all are in sync"
    yield from found or [Diagnosis("ok", summary if copies > 1 else "one broker holds the only copy")]


def diagnose(
    partitions: Mapping[str, list[PartitionMetadata]], required: Mapping[str, int], brokers: int
) -> Iterator[Diagnosis]:
    """`required` is each topic's min.insync.replicas. Only what stops reads or writes now is a problem."""
    leaderless, unwritable, behind = [], [], []
    for name, its_partitions in partitions.items():
        for partition in its_partitions:
            place = f"{name} partition {partition.id}"
            if partition.leader < 0:
                leaderless.append(place)
            # Kafka 4 never asks for more copies than a partition has.
            elif len(partition.isrs) < min(required.get(name, 1), len(partition.replicas)):
                unwritable.append(place)
            elif len(partition.isrs) < len(partition.replicas):
                behind.append(place)
    restart = "start the brokers that are down, or let them catch up"
    if leaderless:
        yield Diagnosis("problem", f"no leader for {some_of(leaderless)}", restart)
    if unwritable:
        cause = f"fewer copies in sync than {MIN_IN_SYNC}, so writes are refused"
        yield Diagnosis("problem", f"{cause}: {some_of(unwritable)}", restart)
    if behind:
        yield Diagnosis("warning", f"under-replicated: {some_of(behind)}", restart)

    copies = {name: min((len(one.replicas) for one in its), default=0) for name, its in partitions.items()}
    wanted = min(DEFAULT_COPIES, brokers)
    if few := [f"{name} has {count}" for name, count in copies.items() if count < wanted]:
        remedy = "add replicas with kafka-reassign-partitions"
        yield Diagnosis("warning", f"fewer than {wanted} copies: {some_of(few)}", remedy)
    lax = [name for name, count in required.items() if count < min(2, min_in_sync(copies[name]))]
    strict = [name for name, count in required.items() if count >= copies[name] > 1]
    for names, harm in ((lax, "an acknowledged record can be lost"), (strict, "writes stop")):
        if names:
            message = f"with their {MIN_IN_SYNC}, {harm} when one broker fails: {some_of(names)}"
            remedy = (
                f"set {MIN_IN_SYNC}={min_in_sync(copies[names[0]])}, for example with kafka-configs --alter"
            )
            yield Diagnosis("warning", message, remedy)
