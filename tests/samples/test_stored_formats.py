"""What a release has stored must open in every later one. Add a folder for a new version; never edit one.

v1 was written by a worker that had read, on class ABC: the opening quotes, trades t1 (at 2 s, alerted) and
t2 (at 10 s, waiting), an offer of 2.50 at 9 s, and the orders `seen` (judged) and `waiting` (at 20 s).
"""

import base64
from pathlib import Path

import orjson

from tapewatch.engine.events import parse_event
from tapewatch.engine.snapshot import restore
from tapewatch.formats.rules_file import load_rulebook
from tapewatch.formats.wire.frames import unpack_frame
from tapewatch.market.symbols import parse_root
from tapewatch.rules.rulebook import ALL_PENNY, PENNY
from tapewatch.worker.state.journal import parse_record
from tapewatch.worker.state.snapshots import decode_latest
from tests.support.engine_runs import decoded, new_engine, run, tape_of
from tests.support.events import LOW, at, heartbeat, opening, spread, summary, trade, widening

V1 = Path(__file__).parent / "v1"
FRAME_EVENTS = [
    opening()[0] | {"exchange": "O", "ask": None, "condition": "B", "bid_exchange": "X"},
    {"type": "stock_quote", "ts": at(1), "symbol": "ABC", "bid": "41.0025", "ask": "41.01"},
    trade(2, "t1"),
    heartbeat(3),
]


def records(name):
    return {key: base64.b64decode(value) for key, value in orjson.loads((V1 / name).read_bytes()).items()}


def test_a_version_1_frame_opens_whole():
    assert list(unpack_frame((V1 / "frame.bin").read_bytes()).to_json()) == FRAME_EVENTS


def test_a_version_1_snapshot_and_journal_carry_on_where_they_stopped():
    news, position = (parse_record(value, key) for key, value in records("journal.json").items())
    snapshot = decode_latest(records("snapshot.json"), 0)
    assert snapshot.position == position
    engine = new_engine()
    restore(engine, snapshot.arrays)
    assert list(engine.alerted) == news
    orders = [spread(1, "seen"), spread(8, "before"), spread(9, "after")]
    engine.add_orders([parse_event(order, engine.schedule.rulebook.classes) for order in orders])
    engine.add_tape(tape_of([trade(21, "c1", condition="A")]))
    assert summary(decoded(engine.finish())) == [
        "after pass", "before fail", "before nyse_price_filter", "t1 retraction", "t2 trade_through",
        "waiting pass",
    ]  # fmt: skip


def test_a_version_1_rules_file_opens_whole():
    rulebook = load_rulebook(V1 / "rules.toml")
    assert [rulebook.tick_programme(parse_root(root)) for root in ("ABCW", "XSP")] == [PENNY, ALL_PENNY]
    assert (rulebook.presets, rulebook.ise_exact) == ({"limit_amount": 10_000, "limit_percent": 15_000}, True)


def test_ids_are_those_that_consumers_have_already_stored():
    cross = {"type": "cross", "ts": at(3), "id": "x", "exchange": "N", "kind": "regular", "series": LOW}
    events = [
        *opening(),
        spread(1),
        trade(2),
        cross | {"price": "2.50", "qty": 1},
        trade(4, condition="A"),
        widening(5),
    ]
    ids = sorted([message["id"], message["ref"]] for message in run(events) if "id" in message)
    assert ids == orjson.loads((V1 / "ids.json").read_bytes())
