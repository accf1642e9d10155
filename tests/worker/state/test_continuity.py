"""Inputs and rules that change between a worker and the next, or under a running one."""

import signal

import pytest

from tapewatch.engine.outputs import DEAD_LETTERS, REJECTS
from tapewatch.kafka.topics import ORDERS, QUOTES, SETTINGS
from tests.support.deployment import eventually
from tests.support.events import HIGH, heartbeat, opening, quote, spread, summary, widening
from tests.support.worker_steps import REJECTED, delete_records, refusal, run_and_stop, send

pytestmark = pytest.mark.usefixtures("needs_apache_kafka")


def make_again(deployment, topic):
    name = deployment.cluster.name(topic)
    deployment.cluster.admin.delete_topics([name])[name].result()
    eventually(lambda: topic not in deployment.cluster.partition_counts())
    deployment.create_topics(2)


def salvage_and_crash(deployment):
    worker = deployment.start_worker("--salvage").wait_for_log(": ready in", times=2)
    deployment.wait_until_caught_up()
    worker.wait_for_log("salvage is saved")
    worker.stop(signal.SIGKILL)


def test_a_topic_that_was_made_again_and_refilled_past_the_old_offset_is_never_skipped(deployment):
    send(deployment, QUOTES, *opening(), heartbeat(2))
    send(deployment, ORDERS, spread(1, "old", "1.00"))
    running = deployment.start_worker()
    deployment.wait_until_caught_up()
    make_again(deployment, ORDERS)
    assert f"{deployment.cluster.name(ORDERS)} " in refusal(running)
    send(deployment, ORDERS, spread(1), spread(1, "o2", "1.00"))
    message = refusal(deployment.start_worker())
    assert f"{deployment.cluster.name(ORDERS)} was deleted and made again" in message
    assert "--salvage" in message
    salvage_and_crash(deployment)
    deployment.start_worker().wait_for_log(": ready in", times=2)
    assert summary(deployment.results()) == [*REJECTED, "o2 pass", "old pass"]


@pytest.mark.parametrize("loss", ["trimmed", "made again"])
def test_one_salvage_of_the_settings_topic_is_enough(deployment, loss):
    send(deployment, SETTINGS, widening(0, "gone"), partition=0)
    run_and_stop(deployment)
    if loss == "trimmed":
        delete_records(deployment, SETTINGS, 0)
    else:
        make_again(deployment, SETTINGS)
    send(deployment, SETTINGS, widening(2, "kept"), partition=0)
    message = refusal(deployment.start_worker())
    assert deployment.cluster.name(SETTINGS) in message
    assert "--salvage" in message
    run_and_stop(deployment, signal.SIGTERM, "--salvage")
    worker = deployment.start_worker()
    send(deployment, ORDERS, spread(1), spread(3, "o2"))
    send(deployment, QUOTES, *opening(), heartbeat(4))
    assert summary(deployment.results()) == ["gone notice", "kept notice", *REJECTED, "o2 pass"]
    assert " warning " not in worker.log


def across_roots(seconds, name):
    """Valid only while ABCW is a root of class ABC."""
    order = spread(seconds, name)
    return order | {"legs": [order["legs"][0], order["legs"][1] | {"series": HIGH.replace("ABC ", "ABCW")}]}


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGTERM], ids=["crash", "snapshot"])
def test_no_order_is_lost_or_judged_twice_when_the_roots_change_at_a_restart(deployment, tmp_path, ending):
    (tmp_path / "rules.toml").write_text('[roots]\nABCW = "ABC"\n')
    aliased = ("--rules", tmp_path / "rules.toml", "--session-timeout", 2)
    send(deployment, QUOTES, *opening(), quote(0, HIGH.replace("ABC ", "ABCW"), "1.00", "1.10"), heartbeat(2))
    send(deployment, ORDERS, spread(1, "judged", "1.00"), across_roots(9, "waiting"))
    run_and_stop(deployment, ending, *aliased)
    send(deployment, ORDERS, spread(9, "also waiting", "1.00"), across_roots(1, "invalid"))
    run_and_stop(deployment, ending, "--session-timeout", 2)
    assert "its rules change here" in deployment.workers[-1].log
    deployment.start_worker(*aliased)
    send(deployment, QUOTES, heartbeat(10))
    expected = ["also waiting pass", "judged pass", "waiting fail", "waiting nyse_price_filter"]
    assert summary(deployment.results()) == expected
    assert [alert["class"] for alert in deployment.read(REJECTS)] == ["ABC"]
    assert [letter["offset"] for letter in deployment.read(DEAD_LETTERS)] == [3]
