"""Print each alert and retraction, until Ctrl-C: python examples/consume_alerts.py [HOST:PORT [PREFIX]]"""

import json
import sys
from contextlib import closing, suppress
from typing import Any

from confluent_kafka import Consumer, KafkaException

TOPICS = ("alerts.rejects", "alerts.trade-throughs", "alerts.floor")


def handle(message: dict[str, Any]) -> None:
    """After a crash this may see a message again, so store by `id`."""
    if message["type"] == "alert":
        print(message["id"], message["code"], repr(message["ref"]), message["message"], flush=True)
    elif message["type"] == "retraction":
        print(message["alert_id"], "retracted", repr(message["ref"]), flush=True)


def main(broker: str = "127.0.0.1:9092", prefix: str = "") -> None:
    settings: dict[str, Any] = {
        "bootstrap.servers": broker,
        "group.id": prefix + "example-alerts",
        # Otherwise the alerts of aborted transactions show up too, as repeats.
        "isolation.level": "read_committed",
        "auto.offset.reset": "earliest",
        "enable.auto.offset.store": False,
    }
    with closing(Consumer(settings)) as consumer, suppress(KeyboardInterrupt):
        consumer.subscribe([prefix + topic for topic in TOPICS])
        while True:
            if (record := consumer.poll(0.5)) is None:
                continue
            if record.error():
                raise KafkaException(record.error())
            handle(json.loads(record.value() or b""))
            consumer.store_offsets(record)  # only now, so that a crash loses nothing


if __name__ == "__main__":
    main(*sys.argv[1:])
