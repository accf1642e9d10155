"""The yardstick: confluent-kafka and orjson, with no state."""

import meter
import orjson
from confluent_kafka import Consumer

consumer = Consumer(
    {
        "bootstrap.servers": meter.BROKER,
        "group.id": meter.GROUP,
        "auto.offset.reset": "earliest",
        "enable.auto.commit": False,
        "enable.metrics.push": False,
        # By default a full queue pauses fetching for a second, which would flatter everything else.
        "fetch.queue.backoff.ms": 5,
    }
)
consumer.subscribe([meter.TOPIC])
while True:
    if messages := consumer.consume(10_000, 0.1):
        for message in messages:
            orjson.loads(message.value() or b"")
        meter.count(len(messages))
