"""From an order being produced to its alert being readable as committed, under a live quote load."""

import time
from contextlib import closing
from pathlib import Path

import numpy as np
import orjson
from confluent_kafka import OFFSET_BEGINNING, TopicPartition

from benchmarks.feed import Loader, Market, order_records, partitions_of
from benchmarks.rig import topics, worker
from tapewatch.engine.outputs import REJECTS
from tapewatch.formats.wire.frames import pack_frames
from tapewatch.kafka.sender import produce
from tapewatch.kafka.topics import QUOTES
from tapewatch.market.times import MILLISECOND_NS, SECOND_NS
from tapewatch.messages.fields import Json
from tapewatch.messages.tape import Tape

SECONDS = 40
_WARM_UP_S = 5
_TICK_NS = 10 * MILLISECOND_NS
_LOOP_QUOTES = 4_000_000
_BREACH_SHARE = 0.05


def _ticks(market: Market, rate: int, partitions: int) -> list[tuple[list[Tape], list[Json]]]:
    """A few seconds of market to play in a loop, cut into ticks beforehand so that sending costs little."""
    slices = list(market.slices(_LOOP_QUOTES, _BREACH_SHARE))
    tape, orders = Tape.join([tape for tape, _ in slices]), [order for _, some in slices for order in some]
    homes, count = partitions_of(tape, partitions), _LOOP_QUOTES * SECOND_NS // (rate * _TICK_NS)
    return [
        (
            [tape.take(rows[homes[rows] == partition]) for partition in range(partitions)],
            [orders[place] for place in places],
        )
        for rows, places in zip(
            np.array_split(np.arange(len(tape)), count),
            np.array_split(np.arange(len(orders)), count),
            strict=True,
        )
    ]


def alert_latency(broker: str, folder: Path, rate: int, partitions: int) -> Json:
    market, latencies_ms = Market(), []
    market.now_ns = time.time_ns() - 60 * SECOND_NS
    with (
        topics(broker, partitions) as cluster,
        worker(cluster, folder) as rig,
        closing(cluster.consumer()) as alerts,
    ):
        rig.open_book(Loader(cluster), market)
        ticks, producer = _ticks(market, rate, partitions), cluster.producer({"linger.ms": 0})
        alerts.assign([TopicPartition(cluster.name(REJECTS), n, OFFSET_BEGINNING) for n in range(partitions)])
        rig.wait_until_quiet()
        start_ns, start_cpu_s = time.time_ns(), rig.cpu_s()
        measured = range(start_ns + _WARM_UP_S * SECOND_NS, start_ns + (_WARM_UP_S + SECONDS) * SECOND_NS)
        # Two more seconds, so that the slowest alerts are counted too.
        for number, due_ns in enumerate(range(start_ns, measured.stop + 2 * SECOND_NS, _TICK_NS)):
            while True:
                for message in alerts.consume(100, 0):
                    if (
                        not message.error()
                        and (ts_ns := orjson.loads(message.value() or b"")["ts"]) in measured
                    ):
                        latencies_ms.append((time.time_ns() - ts_ns) / MILLISECOND_NS)
                if (now_ns := time.time_ns()) >= due_ns:
                    break
                time.sleep(min(0.002, (due_ns - now_ns) / SECOND_NS))
            tapes, orders = ticks[number % len(ticks)]
            for topic, *record in order_records(order | {"ts": now_ns} for order in orders):
                produce(producer, cluster.name(topic), *record)
            for partition, tape in enumerate(tapes):
                tape.rows["ts"] = np.arange(now_ns - len(tape), now_ns)
                for frame in pack_frames(tape):
                    produce(producer, cluster.name(QUOTES), frame, None, partition)
            producer.poll(0)
        producer.flush()
        rig.check_alive()
        wall_s = (time.time_ns() - start_ns) / SECOND_NS
        median, p99, worst = np.percentile(latencies_ms, [50, 99, 100]).tolist()
        return {
            "quotes_per_second": rate * (SECONDS + _WARM_UP_S + 2) / wall_s,
            "alerts": len(latencies_ms),
            "median_ms": median,
            "p99_ms": p99,
            "worst_ms": worst,
            "worker_cores": (rig.cpu_s() - start_cpu_s) / wall_s,
        }
