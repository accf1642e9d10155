"""The short form of `make chaos`. Every run also has aborted input batches, poison and redelivered orders."""

import pytest

from deploy.kafka.local_kafka import LocalKafka
from tests.chaos.run import Chaos
from tests.support.deployment import Deployment

pytestmark = pytest.mark.usefixtures("needs_apache_kafka")


def assert_enough_was_compared(counts):
    assert min(counts[kind] for kind in ("alert", "verdict", "retraction", "notice", "dead_letter")) > 0


@pytest.mark.parametrize(
    ("seed", "faults"),
    [(1, ["kill"] * 4), (2, ["freeze", "join", "leave", "leave"])],
    ids=["kills", "freeze"],
)
def test_every_result_is_written_exactly_once_through_worker_faults(kafka, tmp_path, seed, faults):
    with Deployment(kafka, f"chaos{seed}.", tmp_path) as deployment:
        assert_enough_was_compared(Chaos(deployment, seed).run(faults))


def test_every_result_is_written_exactly_once_through_a_broker_restart(tmp_path):
    broker = LocalKafka(tmp_path / "kafka")
    try:
        broker.start()
        with Deployment(broker.address, "", tmp_path) as deployment:
            assert_enough_was_compared(Chaos(deployment, 3, broker).run(["restart_broker", "kill"]))
    finally:
        broker.stop(kill=True)
