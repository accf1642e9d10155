"""Kafka record values: JSON, JSON Lines and packed frames."""

import random

import numpy as np
import orjson
import pytest

from tapewatch.formats.wire.frames import pack_frames
from tapewatch.formats.wire.records import MOST_FAULTS_PER_RECORD, decode_events
from tapewatch.formats.wire.tape_records import decode_tape
from tapewatch.market.limits import MAX_RECORD_BYTES
from tapewatch.market.symbols import Classes
from tapewatch.messages.inputs import ORDER_TYPES
from tapewatch.messages.tape import Tape
from tests.support.engine_runs import new_engine, tape_of
from tests.support.events import chatter, heartbeat, quote, spread, trade


def frame(events):
    (value,) = pack_frames(tape_of(events))
    return value


def lines(events):
    return b"\n".join(map(orjson.dumps, events))


def decode(values):
    """The rows that an engine accepted, as events, and the faults."""
    engine, accepted = new_engine(), []

    def add(tape):
        refused = engine.add_tape(tape)
        accepted.extend(tape.take(np.delete(np.arange(len(tape)), list(refused))).to_json())
        return refused

    faults = decode_tape(values, add)
    engine.finish()
    return accepted, faults


@pytest.mark.parametrize("seed", range(5))
def test_frames_json_and_json_lines_mix_and_keep_their_order(seed):
    rng = random.Random(seed)
    events = [*chatter(0, 1, 3000), trade(1, "é1"), trade(1), heartbeat(1)]
    rng.shuffle(events)
    values, rest = [], events
    while rest:
        size = rng.choice([1, 1, 2, 50])
        values.append(rng.choice([frame, lines])(rest[:size]))
        rest = rest[size:]
    assert decode(values) == (events, [])


def test_a_tape_too_large_for_one_record_is_split():
    events = [trade(n, f"{n:0250d}") for n in range(5000)] + chatter(0, 1, 20_000)
    values = list(pack_frames(tape_of(events)))
    assert len(values) > 2
    assert max(map(len, values)) < 1_000_000
    assert decode(values) == (events, [])


def test_two_broken_records_do_not_merge_into_a_valid_one():
    whole = orjson.dumps(quote(0))
    cut = whole.index(b",")
    accepted, faults = decode([whole[:cut], whole[cut + 1 :], whole + b"," + whole, whole])
    assert accepted == [quote(0)]
    assert [fault.record for fault in faults] == [0, 1, 2]


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (b"", "empty"),
        (b"\xff\xfe", "not JSON"),
        (b"[1]", "not a JSON object"),
        (b"[" * 100_000, "not JSON"),
        (b" " * MAX_RECORD_BYTES + b"{}", "limit"),
        (lines([quote(0) | {"bid_size": 2**64 - 1}]), "bid_size"),
        (lines([quote(0) | {"type": ["quote"]}]), "type"),
        (lines([spread(0)]), "'order' is not one of"),
        (frame([quote(0)])[:-1], "does not fit"),
        (frame([quote(0)])[:4] + b"\x02" + frame([quote(0)])[5:], "version 2"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_record_is_named_and_disturbs_no_other(value, cause):
    good = chatter(0, 1, 40)
    accepted, (fault,) = decode([*map(orjson.dumps, good), value, frame(good)])
    assert accepted == good * 2
    assert fault.record == 40
    assert cause in fault.cause


def test_a_bad_line_costs_only_that_line_and_a_pretty_printed_event_is_one_event():
    values = [lines([quote(0)]) + b"\r\n\n{oops\n" + lines([quote(1) | {"bid": "x"}, quote(2)])]
    accepted, faults = decode([*values, orjson.dumps(quote(3), option=orjson.OPT_INDENT_2)])
    assert accepted == [quote(0), quote(2), quote(3)]
    assert [(fault.record, fault.line) for fault in faults] == [(0, 3), (0, 4)]


def test_one_record_cannot_flood_the_dead_letters():
    accepted, faults = decode([lines([quote(0)]) + b"\nx" * 5000])
    assert accepted == [quote(0)]
    assert len(faults) == MOST_FAULTS_PER_RECORD + 1
    assert "4,900 more lines" in faults[-1].cause


@pytest.mark.parametrize(
    ("field", "value", "cause"),
    [
        ("ts", 5, "ts"),
        ("ts", 2**63 - 1, "ts"),
        ("bid", -2, "price"),
        ("ask", 2**31 - 1, "price"),
        ("exchange", ord("F"), "exchange"),
        ("condition", ord("Z"), "condition"),
        ("bid_exchange", ord("C"), "bid_exchange"),
        ("kind", 0, "kind"),
        ("root", 0, "series"),
        ("root", int.from_bytes(b"abc", "little"), "series"),
        ("contract", 0, "series"),
        ("contract", 270230_0_00040000, "series"),
    ],
)
def test_a_bad_row_costs_only_that_row(field, value, cause):
    events = [trade(0), *chatter(0, 1, 4)]
    rows = tape_of(events).rows
    rows[field][2] = value
    accepted, (fault,) = decode([lines([quote(0)]), frame(events), *pack_frames(Tape(rows))])
    assert accepted == [quote(0), *events, *events[:2], *events[3:]]
    assert fault.record == 2
    assert f"row 2: {cause}" in fault.cause


@pytest.mark.parametrize("seed", range(3))
def test_a_damaged_frame_yields_only_valid_events_and_never_a_crash(seed):
    rng = random.Random(seed)
    whole = frame([*chatter(0, 1, 3), trade(2, "t1"), heartbeat(2)])
    faulted = 0
    for _ in range(150):
        damaged = bytearray(whole[: rng.choice([len(whole)] * 4 + [rng.randrange(1, len(whole))])])
        for _ in range(rng.randint(1, 4)):
            damaged[rng.randrange(len(damaged))] = rng.randrange(256)
        accepted, faults = decode([bytes(damaged)])
        assert len(tape_of(accepted)) == 5 or faults
        faulted += bool(faults)
    assert faulted > 50


def test_the_orders_topic_refuses_other_types_and_keeps_the_rest():
    values = [
        lines([spread(0), quote(0)]),
        frame([quote(0)]),
        lines([spread(0, legs=[])]),
        lines([spread(1)]),
    ]
    events, faults = decode_events(values, ORDER_TYPES, Classes())
    assert [event.ts for event in events] == [spread(0)["ts"], spread(1)["ts"]]
    assert [(fault.record, fault.line, fault.cause.split(":")[0]) for fault in faults] == [
        (0, 2, "type"),
        (1, 0, "a packed frame does not belong on this topic"),
        (2, 0, "legs"),
    ]
