import subprocess

import orjson
import pytest

from deploy.kafka.local_kafka import java
from tapewatch.kafka.topics import QUOTES
from tapewatch.market.symbols import Classes
from tapewatch.messages.tape import TAPE_TYPES, parse_row
from tapewatch.producer import Producer
from tapewatch.simulate.market import simulate
from tests.support.deployment import Deployment, canonical, tapewatch, write_events


@pytest.mark.usefixtures("needs_apache_kafka")
def test_quotes_keyed_by_kafkas_java_producer_meet_the_orders_of_ours(kafka, tmp_path):
    events, classes = simulate(5).events, Classes()
    tape = [event for event in events if event["type"] in TAPE_TYPES]
    keyed = b"".join(
        b"%b\t%b\n" % (classes.of(*parse_row(e)[0][-2:]).encode(), orjson.dumps(e)) for e in tape
    )
    with Deployment(kafka, "java.", tmp_path) as deployment:
        deployment.create_topics(5)
        arguments = ("--bootstrap-server", kafka, "--topic", f"java.{QUOTES}", "--property", "parse.key=true")
        subprocess.run(java("org.apache.kafka.tools.ConsoleProducer", *arguments), input=keyed, check=True)
        with Producer(kafka, prefix="java.") as producer:
            producer.send(event for event in events if event["type"] not in TAPE_TYPES)
            producer.send([{"type": "heartbeat", "ts": events[-1]["ts"] + 1}])
        deployment.start_worker()
        expected = tapewatch("check", write_events(tmp_path / "all.jsonl", events), "--all").messages
        assert canonical(deployment.results()) == canonical(expected)

        describe = ("--bootstrap-server", kafka, "--describe", "--group", "java.tapewatch")
        tool = java("org.apache.kafka.tools.consumer.group.ConsumerGroupCommand", *describe)
        rows = [
            line.split() for line in subprocess.check_output(tool, text=True).splitlines() if QUOTES in line
        ]
        assert [row[5] for row in rows] == ["0"] * 5
        assert sum(int(row[3]) for row in rows) == len(tape) + 5
