"""The soak's live market: simulated classes with orders and trades, among many that only have quotes."""

import threading
import time

import orjson

from tapewatch.engine.events import parse_event
from tapewatch.formats.files.sorting import SortedEvents
from tapewatch.kafka.publisher import Publisher
from tapewatch.market.symbols import Classes
from tapewatch.market.times import SECOND_NS
from tapewatch.messages.tape import TAPE_TYPES, Tape
from tapewatch.simulate.load import Load
from tapewatch.simulate.market import stream
from tests.support.engine_runs import tape_of

QUOTES_PER_SECOND = 20_000
ORDERS_PER_SECOND = 100
SERIES = 20_000


class LiveMarket(threading.Thread):
    """Plays each session, as its start in event time and its seconds, at the speed of the wall clock.

    The events that results can depend on are also written to `record`.
    """

    def __init__(self, cluster, record, sessions, idle_s):
        super().__init__(daemon=True)
        self.error = None
        self._record, self._sessions, self._idle_s = record, sessions, idle_s
        self._classes = Classes()
        self._publisher, self._background = Publisher(cluster, self._classes), Load(1, SERIES, classes=100)

    def run(self):
        try:
            with self._record.open("wb") as record:
                for seed, (start_ns, seconds) in enumerate(self._sessions):
                    time.sleep(self._idle_s if seed else 0)
                    self._play(record, seed, start_ns, seconds)
        except Exception as error:  # noqa: BLE001 - raised again by the soak
            self.error = error

    def _play(self, record, seed, start_ns, seconds):
        started_at = time.monotonic()
        for tape in self._background.opening(start_ns):
            self._publisher.send_tape(tape)
        market = stream(seed, start_ns, orders_per_second=ORDERS_PER_SECOND)
        for number, second in zip(range(seconds), market, strict=False):
            record.writelines(orjson.dumps(event) + b"\n" for event in second.events)
            from_ns = start_ns + number * SECOND_NS
            own = tape_of([event for event in second.events if event["type"] in TAPE_TYPES])
            tape = Tape.join([own, self._background.quotes(QUOTES_PER_SECOND, from_ns, QUOTES_PER_SECOND)])
            others = [parse_event(e, self._classes) for e in second.events if e["type"] not in TAPE_TYPES]
            in_order = tape.take(tape.rows["ts"].argsort(kind="stable"))
            self._publisher.send_batch(SortedEvents(in_order, others, from_ns + SECOND_NS), heartbeats=True)
            self._publisher.flush()
            time.sleep(max(0, started_at + number + 1 - time.monotonic()))
