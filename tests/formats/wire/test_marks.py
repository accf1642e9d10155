"""Gaps and a source's marks mean the same in JSON, in frames and in plain CSV."""

import orjson
import pytest

from tapewatch.formats.wire.frames import pack_frames
from tapewatch.formats.wire.json.tape import tape_from_json
from tapewatch.formats.wire.row_checks import faulty_rows
from tapewatch.formats.wire.tape_records import decode_tape
from tapewatch.market.rows import COARSE, SAMPLED
from tests.support.engine_runs import tape_of
from tests.support.events import LOW, MARKED_EVENTS, gap, quote, trade


def read(values):
    events = []
    assert not decode_tape(values, lambda tape: events.extend(tape.to_json()))
    return events


@pytest.mark.parametrize("copies", [1, 150])
def test_every_mark_comes_back_from_json_and_from_frames(copies):
    events = MARKED_EVENTS * copies
    assert read(list(map(orjson.dumps, events))) == events
    assert read(list(pack_frames(tape_of(events)))) == events


def test_a_frame_that_must_be_split_keeps_each_trades_quotes():
    events = [trade(n) | {"quotes": [MARKED_EVENTS[-1]["quotes"][0] | {"bid_size": n}]} for n in range(8000)]
    frames = list(pack_frames(tape_of(events)))
    assert len(frames) > 1 and read(frames) == events


@pytest.mark.parametrize(
    ("event", "cause"),
    [
        (gap(0) | {"class": "no class!"}, "class: 'no class!' is not"),
        (gap(0) | {"class": ""}, "class: '' is not"),
        (gap(0) | {"exchange": "?"}, "exchange: '?' is not"),
        (gap(0) | {"reason": "x" * 300}, "reason: 300 characters"),
        (gap(0) | {"type": "confirmation"}, "series is missing"),
        (quote(0) | {"sampled": 1}, "sampled: 1 is not true or false"),
        (trade(0) | {"quotes": [quote(0)] * 2}, "quotes: two of them are of one exchange"),
        (trade(0) | {"quotes": [quote(0, bid="x")]}, "quotes[0]: bid:"),
    ],
)
def test_a_bad_one_is_named_and_costs_no_other(event, cause):
    tape, causes = tape_from_json([*[quote(0)] * 30, event])
    assert len(tape) == 30 and causes[30].startswith(cause)


@pytest.mark.parametrize(
    ("event", "column", "value"),
    [
        (quote(0), "kind", ord("Q") | COARSE),
        (quote(0), "kind", ord("Q") | 1 << 16),
        (trade(0), "kind", ord("T") | SAMPLED),
        (gap(0), "kind", ord("G") | SAMPLED),
        (gap(0), "exchange", ord("?")),
        (gap(0), "root", ord("!")),
        (gap(0) | {"series": LOW}, "root", 0),
        (gap(0) | {"type": "confirmation", "series": LOW}, "contract", 0),
    ],
)
def test_a_row_with_a_wrong_mark_or_scope_is_refused(event, column, value):
    rows = tape_of([event]).rows
    assert not faulty_rows(rows)
    rows[column] = value
    assert faulty_rows(rows)[0].startswith({"root": "series", "contract": "series"}.get(column, column))
