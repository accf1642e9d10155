"""Drives engines as a worker would, with no broker."""

import random
import zlib

import orjson

from tapewatch.engine.coverage import Coverage
from tapewatch.engine.engine import Arrivals, Engine, Timing
from tapewatch.engine.events import parse_event
from tapewatch.engine.notices import accept_change
from tapewatch.engine.snapshot import capture, restore
from tapewatch.formats.wire.json.tape import tape_from_json
from tapewatch.market.times import MILLISECOND_NS
from tapewatch.messages.tape import TAPE_TYPES, parse_row
from tapewatch.rules.rulebook import Rulebook
from tapewatch.rules.schedule import Schedule
from tapewatch.worker.inputs import InputOffsets
from tapewatch.worker.state.journal import Position
from tapewatch.worker.state.snapshots import Snapshot, decode_latest, encode


def new_engine(rulebook=None, **timing):
    return Engine(Schedule(rulebook or Rulebook()), Timing(**timing), Coverage())


def tape_of(events):
    tape, causes = tape_from_json(list(events))
    assert not causes
    return tape


def decoded(outputs):
    return [orjson.loads(output.value) for output in outputs]


def feed(engine, *events, quotes_at_end=True, orders_at_end=True, timed_out=False):
    classes = engine.schedule.rulebook.classes
    engine.add_orders([parse_event(event, classes) for event in events if event["type"] == "order"])
    assert not engine.add_tape(tape_of(event for event in events if event["type"] != "order"))
    expired = engine.arrivals if timed_out else Arrivals()
    return decoded(
        engine.advance(quotes_at_end=quotes_at_end, orders_at_end=orders_at_end, timed_out=expired)
    )


def class_of(event, classes):
    root, contract = parse_row(event)[0][-2:]
    return classes.of(root, contract) if event["type"] == "stock_quote" else classes.of_root(root)


def run(events, rulebook=None, *, partitions=1, batch=None, seed=None, drive=None):
    """Every output for contract events in time order. A seed varies the batches and their interleaving."""
    schedule = Schedule(rulebook or Rulebook())
    classes = schedule.rulebook.classes
    logs = [([], []) for _ in range(partitions)]
    outputs = []
    for event in events:
        if event["type"] == "setting":
            outputs += filter(None, [accept_change(schedule, parse_event(event, classes))])
        elif event["type"] in TAPE_TYPES and not event.keys() & {"series", "symbol", "class"}:
            for quotes, _ in logs:
                quotes.append(event)
        elif event["type"] in TAPE_TYPES:
            option_class = class_of(event, classes)
            logs[zlib.crc32(option_class.encode()) % partitions][0].append(event)
        else:
            order = parse_event(event, classes)
            logs[zlib.crc32(order.option_class.encode()) % partitions][1].append(order)
    for quotes, orders in logs:
        engine = Engine(schedule, Timing(), Coverage())
        outputs += (drive or _drive)(engine, quotes, orders, batch or len(events), seed)
    return decoded(outputs)


def restarted(engine):
    """A new engine from this one's stored snapshot, and what the journal would add."""
    position = Position(1, 1, InputOffsets(0, 0), InputOffsets(0, 0), 0, [], [], 0, 0)
    snapshot = decode_latest(dict(encode(Snapshot(position, 0, capture(engine)), 0)), 0)
    fresh = Engine(engine.schedule, engine.timing, engine.coverage)
    restore(fresh, snapshot.arrays)
    fresh.late_before_ns, fresh.judged_through_ns = engine.late_before_ns, engine.judged_through_ns
    return fresh


def drive_with_restarts(engine, quotes, orders, batch, seed):
    """A worker that keeps up with both topics, so that it forgets all that it may, and often restarts."""
    rng = random.Random(seed)
    while quotes:
        part = quotes[: rng.randint(1, batch)]
        del quotes[: len(part)]
        due = [order for order in orders if order.ts <= part[-1]["ts"]]
        engine.add_orders(due)
        del orders[: len(due)]
        assert not engine.add_tape(tape_of(part))
        yield from engine.judge(part[-1]["ts"] - 1)
        engine.forget(part[-1]["ts"] - MILLISECOND_NS)
        if rng.random() < batch / 200:
            engine = restarted(engine)
    engine.add_orders(orders)
    yield from engine.finish()


def _drive(engine, quotes, orders, batch, seed):
    rng = random.Random(seed)
    quote_share = 0.5 if seed is None else rng.choice([0.05, 0.5, 0.95])
    while quotes or orders:
        size = batch if seed is None else rng.randint(1, batch)
        if quotes and (not orders or rng.random() < quote_share):
            assert not engine.add_tape(tape_of(quotes[:size]))
            del quotes[:size]
        else:
            engine.add_orders(orders[:size])
            del orders[:size]
        yield from engine.advance(quotes_at_end=not quotes, orders_at_end=not orders)
    yield from engine.finish()
