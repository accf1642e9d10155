"""Steps that tests of workers share. Their events are of class ABC, on topics of two partitions."""

import os
import signal

import orjson
from confluent_kafka import OFFSET_END, TopicPartition

from tapewatch.kafka.publisher import partition_of
from tapewatch.kafka.sender import Sender
from tests.support.http import ask

PARTITION = partition_of("ABC", 2)
REJECTED = ["o1 fail", "o1 nyse_price_filter"]


def send(deployment, topic, *values, key="ABC", partition=PARTITION):
    sender = Sender(deployment.cluster)
    for value in values:
        sender.send(topic, key, orjson.dumps(value) if isinstance(value, dict) else value, partition)
    sender.flush()


def delete_records(deployment, topic, partition=PARTITION):
    place = TopicPartition(deployment.cluster.name(topic), partition, OFFSET_END)
    deployment.cluster.admin.delete_records([place])[place].result()


def run_and_stop(deployment, how=signal.SIGTERM, *arguments):
    worker = deployment.start_worker(*arguments)
    deployment.wait_until_caught_up()
    assert worker.stop(how) == (0 if how == signal.SIGTERM else -how)


def refusal(worker):
    assert worker.process.wait(90) == 2
    assert "Traceback" not in worker.log
    return worker.log.splitlines()[-1]


def running_first(code, folder):
    """An environment in which a worker runs this code first, to plant a fault or shorten a time-out."""
    (folder / "sitecustomize.py").write_text(code)
    return os.environ | {"PYTHONPATH": str(folder)}


def metric(worker, name):
    """The value of the series that is written exactly so."""
    lines = ask(worker.port, "/metrics").body.decode().splitlines()
    return next((float(line.rpartition(" ")[2]) for line in lines if line.startswith(f"{name} ")), None)
