"""Writes a live simulated market in transactions, among aborted batches and poison records."""

import random
import threading
import time
from itertools import groupby

import orjson
from confluent_kafka import KafkaException

from tapewatch.engine.events import parse_event
from tapewatch.formats.wire.frames import pack_frames
from tapewatch.kafka.topics import ORDERS, QUOTES, SETTINGS
from tapewatch.market.symbols import Classes
from tapewatch.messages.tape import TAPE_TYPES, parse_row
from tapewatch.simulate.market import DEFAULT_START_NS, stream
from tests.support.engine_runs import tape_of

SLICE_NS = 250_000_000
EVERY_CODE_BY_NS = DEFAULT_START_NS + 13 * 10**9
POISON = [b"", b"{", b"\xff\x00", b"[]", b'{"type":"order"}', b'{"type":"quote","ts":1}', b"\x89TWF\x01"]


def slices(seed):
    for second in stream(seed):
        yield from (list(part) for _, part in groupby(second.events, lambda event: event["ts"] // SLICE_NS))


class Feeder(threading.Thread):
    def __init__(self, cluster, partitions, seed):
        super().__init__(daemon=True)
        self.events, self.poison_count, self.error = [], 0, None
        self.stopping = threading.Event()
        self._cluster, self._partitions, self._seed = cluster, partitions, seed
        self._rng, self._classes = random.Random(seed), Classes()
        self._producer = cluster.producer(
            {"transactional.id": cluster.name("feeder"), "transaction.timeout.ms": 300_000}
        )

    def run(self):
        try:
            self._with_retries(self._producer.init_transactions)
            for events in slices(self._seed):
                self._send(events)
                self.events += events
                if self.stopping.wait(0.05) and events[-1]["ts"] > EVERY_CODE_BY_NS:
                    break
            beat = orjson.dumps({"type": "heartbeat", "ts": self.events[-1]["ts"] + 1})
            self._transact([(QUOTES, beat, None, partition) for partition in range(self._partitions)])
        except Exception as error:  # noqa: BLE001 - raised again by `finish`
            self.error = error

    def finish(self):
        self.stopping.set()
        self.join()
        if self.error:
            raise self.error

    def _send(self, events):
        if settings := [(SETTINGS, orjson.dumps(e), None, 0) for e in events if e["type"] == "setting"]:
            self._transact(settings)
            time.sleep(0.5)  # as `tapewatch set` dates a change ahead, so that it is visible in time
        events = [event for event in events if event["type"] != "setting"]
        if self._rng.random() < 0.2:
            self._transact(self._records(map(_falsified, events)), commit=False)
        records = self._records(events)
        if self._rng.random() < 0.2:
            place = (self._rng.choice([QUOTES, ORDERS]), self._rng.choice(POISON))
            records.insert(
                self._rng.randint(0, len(records)), (*place, None, self._rng.randrange(self._partitions))
            )
            self.poison_count += 1
        self._transact(records)

    def _records(self, events):
        records = []
        for event in events:
            if event["type"] in TAPE_TYPES:
                packed = self._rng.random() < 0.3
                value = next(pack_frames(tape_of([event]))) if packed else orjson.dumps(event)
                records.append((QUOTES, value, self._classes.of(*parse_row(event)[0][-2:]), -1))
            else:
                record = (ORDERS, orjson.dumps(event), parse_event(event, self._classes).option_class, -1)
                records += [record] * self._rng.choice([1] * 19 + [2])
        return records

    def _transact(self, records, commit=True):
        producer = self._producer
        while True:
            try:
                producer.begin_transaction()
                for topic, *record in records:
                    producer.produce(self._cluster.name(topic), *record)
                producer.flush()
                return self._with_retries(
                    producer.commit_transaction if commit else producer.abort_transaction
                )
            except KafkaException as error:
                if not error.args[0].txn_requires_abort():
                    raise
                self._with_retries(producer.abort_transaction)

    def _with_retries(self, call):
        for _ in range(18):
            try:
                return call(10)
            except KafkaException as error:
                if not error.args[0].retriable():
                    raise
        raise TimeoutError("Kafka stayed away for three minutes")


def _falsified(event):
    """It would change the results, were it ever read."""
    if event["type"] == "quote":
        return event | {"ts": event["ts"] + 1, "bid": "0.01", "ask": "0.02"}
    return event | {"id": f"aborted-{event['id']}"} if "id" in event else event
