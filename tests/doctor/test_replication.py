import pytest
from confluent_kafka.admin import PartitionMetadata

from tapewatch.doctor.replication import diagnose


@pytest.mark.parametrize(
    ("brokers", "copies", "in_sync", "required", "expected"),
    [
        (1, 1, 1, 1, []),
        (1, 1, 1, 2, []),
        (2, 2, 2, 1, []),
        (3, 3, 3, 2, []),
        (9, 5, 5, 2, []),
        (2, 3, 2, 2, ["warning under-replicated"]),
        (1, 3, 1, 2, ["problem writes are refused"]),
        (1, 3, 0, 2, ["problem no leader for t partition 0"]),
        (3, 1, 1, 1, ["warning fewer than 3 copies: t has 1"]),
        (3, 3, 3, 1, ["warning an acknowledged record can be lost"]),
        (3, 3, 3, 3, ["warning writes stop"]),
    ],
)
def test_only_what_stops_reads_or_writes_now_is_a_problem(brokers, copies, in_sync, required, expected):
    partition = PartitionMetadata()
    partition.id, partition.leader = 0, 1 if in_sync else -1
    partition.replicas, partition.isrs = list(range(copies)), list(range(in_sync))
    found = list(diagnose({"t": [partition]}, {"t": required}, brokers))
    for diagnosis, (status, words) in zip(found, (text.split(" ", 1) for text in expected), strict=True):
        assert diagnosis.status == status
        assert words in diagnosis.message
