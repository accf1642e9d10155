"""Send two quotes and two orders, one overpriced: python examples/produce_orders.py [HOST:PORT [PREFIX]]"""

import json
import sys
import time
from typing import Any

from confluent_kafka import KafkaError, Message, Producer

OPTION_CLASS = "XYZ"
LOW, HIGH = "XYZ   270115C00020000", "XYZ   270115C00025000"


def quote(series: str, bid: str, ask: str) -> dict[str, Any]:
    sides = {"bid": bid, "bid_size": 10, "ask": ask, "ask_size": 10}
    return {"type": "quote", "ts": time.time_ns(), "series": series, "exchange": "C", **sides}


def order(order_id: str, price: str) -> dict[str, Any]:
    legs = [{"series": LOW, "side": "buy", "ratio": 1}, {"series": HIGH, "side": "sell", "ratio": 1}]
    terms = {"exchange": "N", "qty": 1, "price": price, "legs": legs}
    return {"type": "order", "ts": time.time_ns(), "id": order_id, **terms}


def main(broker: str = "127.0.0.1:9092", prefix: str = "") -> None:
    failures: list[str] = []

    def note(error: KafkaError | None, record: Message) -> None:
        if error:
            failures.append(f"cannot write to {record.topic()}: {error.str()}")

    producer = Producer(
        {
            "bootstrap.servers": broker,
            # librdkafka's default, CRC32, would put orders on another partition than their quotes.
            "partitioner": "murmur2_random",
            "enable.idempotence": True,
            # With more, a first batch that the broker refuses can be lost in silence.
            "max.in.flight": 1,
            "message.timeout.ms": 10_000,
        }
    )
    # The quotes stand in for your feed. The spread's offer is 2.10 - 1.05, and Arca allows 0.15 more.
    quotes = [quote(LOW, "2.00", "2.10"), quote(HIGH, "1.05", "1.20")]
    orders = [order("at-the-bound", "1.20"), order("too-high", "1.25")]
    for topic, events in (("opra.quotes", quotes), ("orders.incoming", orders)):
        for event in events:
            producer.produce(prefix + topic, json.dumps(event), key=OPTION_CLASS, on_delivery=note)
    producer.flush()
    if failures:
        sys.exit(failures[0])


if __name__ == "__main__":
    main(*sys.argv[1:])
