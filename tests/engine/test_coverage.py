"""What coverage counts as doubt, and time-outs on a feed that has long been silent."""

import pytest

from tapewatch.engine.coverage import summarise
from tapewatch.engine.events import parse_event
from tapewatch.engine.snapshot import capture, restore
from tapewatch.web.recent_coverage import RecentCoverage
from tests.support.engine_runs import feed, new_engine
from tests.support.events import LOW, at, chatter, heartbeat, opening, quote, spread, summary, trade

ELSEWHERE = "XYZ   270115C00040000"
JUDGED = ["o1 fail timed out", "o1 nyse_price_filter"]
SILENT = ["o1 feed_silent timed out"]


@pytest.mark.parametrize(
    ("since", "seconds", "expected"),
    [
        ([], 60, JUDGED),
        ([], 60.001, SILENT),
        ([heartbeat(30)], 90, JUDGED),
        ([heartbeat(30)], 90.001, SILENT),
        (chatter(29, 30), 90, JUDGED),
        ([quote(30, ELSEWHERE)], 90, SILENT),
    ],
)
@pytest.mark.parametrize("restarted", [False, True])
def test_a_time_out_over_a_minute_past_quotes_and_heartbeats_is_not_evaluated(
    since, seconds, expected, restarted
):
    engine = new_engine()
    feed(engine, *opening(), *since)
    if restarted:
        arrays, engine = capture(engine), new_engine()
        restore(engine, arrays)
    messages = feed(engine, spread(seconds), timed_out=True)
    assert summary(messages) == expected
    assert messages[-1].get("incomplete", False) == (expected == SILENT)


def test_only_a_time_out_can_find_the_feed_silent_and_the_minute_can_be_changed():
    assert summary(feed(new_engine(), *opening(), spread(90), *[heartbeat(91)] * 3))[0] == "o1 fail"
    patient = new_engine(silent_after_ns=at(100) - at(0))
    assert summary(feed(patient, *opening(), spread(90), timed_out=True)) == JUDGED


def test_a_print_and_a_cross_that_time_out_on_a_silent_feed_accuse_no_one():
    engine = new_engine()
    cross = {"type": "cross", "ts": at(90), "id": "x", "exchange": "N", "kind": "regular", "series": LOW}
    engine.add_orders([parse_event(cross | {"price": "2.50", "qty": 1}, engine.schedule.rulebook.classes)])
    assert [message["type"] for message in feed(engine, *opening(), trade(90), timed_out=True)] == ["verdict"]
    reasons = {check.code: check.not_evaluated for check in engine.coverage.by_check()}
    assert reasons["trade_through"] == reasons["floor_outside_nbbo"] == {"feed_silent": 1}


def test_a_check_goes_blind_on_doubt_and_the_recent_window_shows_it_though_the_total_does_not():
    engine = new_engine()
    window = RecentCoverage(engine.coverage)
    feed(engine, *opening(), *(spread(1, f"clear{n}", "1.00") for n in range(9)), heartbeat(2))
    for _ in range(31):
        window.mark()
    feed(
        engine,
        {"type": "gap", "ts": at(3)},
        spread(4, "unseen"),
        *opening(5),
        spread(6, "unsure", "1.00"),
        heartbeat(7),
    )
    (total,) = engine.coverage.by_check()
    assert (total.passed, total.incomplete, total.not_evaluated, total.blind) == (
        10,
        1,
        {"feed_gap": 1},
        False,
    )
    counts = window.recent()
    (recent,) = summarise(counts.results.items(), counts.incomplete)
    assert (recent.passed, recent.incomplete, recent.blind) == (1, 1, True)


def test_a_crossed_market_counts_towards_going_blind():
    engine = new_engine()
    feed(
        engine,
        *opening(),
        quote(0, bid="2.15", ask="2.30", exchange="Z"),
        trade(2, price="2.40"),
        heartbeat(3),
    )
    assert [(check.excused, check.blind) for check in engine.coverage.by_check()] == [
        ({"crossed_market": 1}, True)
    ]
