"""The examples, run as a user would, against a real worker."""

import signal
import subprocess
import sys
from contextlib import closing
from pathlib import Path

from confluent_kafka import OFFSET_BEGINNING, TopicPartition, consistent

from tapewatch.doctor.samples import take_samples
from tapewatch.engine.outputs import REJECTS
from tapewatch.kafka.publisher import partition_of
from tapewatch.market.symbols import Classes
from tests.support import message_examples
from tests.support.deployment import Deployment, eventually

EXAMPLES = Path(__file__).parents[1] / "examples"


def command(name, deployment):
    return [sys.executable, EXAMPLES / name, deployment.cluster.broker, deployment.cluster.prefix]


def test_the_producers_orders_are_judged_and_an_alert_by_time_out_has_its_header(kafka, tmp_path):
    partitions = next(n for n in range(2, 9) if partition_of("XYZ", n) != consistent(b"XYZ", n))
    with Deployment(kafka, "example-producer.", tmp_path) as deployment:
        deployment.create_topics(partitions)
        subprocess.run(command("produce_orders.py", deployment), check=True, timeout=60)
        deployment.start_worker("--wait-ms", "100")
        eventually(lambda: len(deployment.read()) == 3, "two verdicts and an alert")
        results = {(one["ref"], one.get("outcome") or one["code"]) for one in deployment.read()}
    assert results == {("at-the-bound", "pass"), ("too-high", "fail"), ("too-high", "nyse_price_filter")}
    samples = take_samples(deployment.cluster, Classes())
    home = partition_of("XYZ", partitions)
    assert [place.partition for place, sample in samples.items() if sample.records] == [home, home]
    with closing(deployment.cluster.consumer()) as consumer:
        consumer.assign([TopicPartition(deployment.cluster.name(REJECTS), home, OFFSET_BEGINNING)])
        alert = consumer.poll(30)
    assert (alert.key(), alert.headers()) == (b"XYZ", [("timed-out", b"true")])


def test_the_consumer_prints_committed_alerts_and_retractions_but_nothing_aborted(deployment):
    deployment.start_worker()
    aborted = deployment.cluster.producer({"transactional.id": deployment.cluster.name("aborted")})
    aborted.init_transactions(30)
    aborted.begin_transaction()
    aborted.produce(deployment.cluster.name(REJECTS), b"never committed", "XYZ")
    aborted.flush()
    aborted.abort_transaction(30)
    deployment.publish(message_examples.INPUTS)
    with subprocess.Popen(
        command("consume_alerts.py", deployment), stdout=subprocess.PIPE, text=True
    ) as consumer:
        try:
            printed = [consumer.stdout.readline().split()[:3] for _ in range(3)]
            consumer.send_signal(signal.SIGINT)
            assert (consumer.wait(30), consumer.stdout.read()) == (0, "")
        finally:
            consumer.kill()
    ids = {one["ref"]: one["id"] for one in deployment.results() if one["type"] == "alert"}
    assert sorted(printed, key=lambda line: line[1]) == [
        [ids["o1"], "nyse_price_filter", "'o1'"],
        [ids["t1"], "retracted", "'t1'"],
        [ids["t1"], "trade_through", "'t1'"],
    ]
