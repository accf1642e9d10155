"""Gaps, silence and starts of day in one engine. test_against_reference.py mixes them at random."""

import numpy as np
import pytest

from tapewatch.engine.nbbo_feed import NbboFeed, look_up
from tapewatch.market import activity, gaps
from tapewatch.market.rows import GAP, scope_rows
from tapewatch.market.symbols import parse_root, parse_series
from tapewatch.messages.tape import Tape
from tests.support.engine_runs import decoded, feed, new_engine, restarted, run, tape_of
from tests.support.events import (
    HIGH,
    LOW,
    OTHER,
    at,
    chatter,
    gap,
    heartbeat,
    opening,
    quote,
    spread,
    start_of_day,
    summary,
    trade,
)
from tests.support.rule_runs import rulebook_of

MINUTE, HOUR, YEAR = 60, 3600, 365 * 86_400


def engine_with(*events, rulebook=None):
    engine = new_engine(rulebook)
    assert not engine.add_tape(tape_of(events))
    return engine


def seen(engine, seconds, series=LOW):
    """The best offer in cents, or None, and whatever doubt there is."""
    root, contract = parse_series(series)
    market = engine.book.at(np.array([root], np.uint64), np.array([contract]), np.array([at(seconds)]))
    doubts = [name for name in ("gapped", "silent", "late") if getattr(market, name)[0]]
    return (None if market.ask[0] < 0 else int(market.ask[0]) // 100, *doubts)


TWO_EXCHANGES = [quote(0), quote(0, ask="2.30", exchange="X")]


@pytest.mark.parametrize(
    ("scope", "expected"),
    [
        ({}, (None, "gapped")),
        ({"class": "ABC"}, (None, "gapped")),
        ({"class": "abc1"}, (None, "gapped")),
        ({"series": LOW}, (None, "gapped")),
        ({"exchange": "C"}, (230, "gapped")),
        ({"class": "ABC", "exchange": "Z"}, (210, "gapped")),
        ({"class": "XYZ"}, (210,)),
        ({"class": "ABC", "series": HIGH}, (210,)),
    ],
)
def test_a_gap_covers_its_scope_from_its_own_time(scope, expected):
    engine = engine_with(*TWO_EXCHANGES, gap(5) | scope)
    assert [seen(engine, seconds) for seconds in (5 - 1e-9, 5)] == [(210,), expected]


def test_a_series_that_was_never_quoted_is_incomplete_after_a_gap():
    assert seen(engine_with(gap(5) | {"class": "ABC"}), 6) == (None, "gapped")


def test_a_new_quote_counts_but_only_a_confirmation_or_a_start_of_day_makes_the_series_whole():
    confirmation = {"type": "confirmation", "ts": at(7), "series": LOW}
    engine = engine_with(quote(0), gap(5), quote(5), confirmation, gap(8), start_of_day(9), quote(10))
    assert [seen(engine, seconds) for seconds in (6, 7, 8, 9, 10)] == [
        (210, "gapped"), (210,), (None, "gapped"), (None,), (210,),
    ]  # fmt: skip
    assert seen(engine, 7, HIGH) == (None, "gapped")


def test_a_start_of_day_leaves_the_series_of_other_lines_alone():
    engine = engine_with(*opening(), start_of_day(5) | {"series": HIGH})
    assert (seen(engine, 5), seen(engine, 5, HIGH)) == ((210,), (None,))


def test_a_gap_neither_moves_the_clock_nor_hides_the_heartbeat_before_it():
    engine = new_engine()
    assert (
        feed(engine, *opening(), spread(1), *[gap(2 + n / 1000) | {"class": "XYZ"} for n in range(300)]) == []
    )
    assert summary(feed(engine, heartbeat(2), gap(-HOUR) | {"class": "XYZ"})) == [
        "o1 fail",
        "o1 nyse_price_filter",
    ]


def test_an_exchange_is_in_doubt_from_fifteen_minutes_until_it_quotes_that_series_again():
    later = [quote(10 * MINUTE, OTHER, exchange="X"), quote(20 * MINUTE, OTHER), quote(21 * MINUTE)]
    engine = engine_with(*TWO_EXCHANGES, *later)
    moments = (15 * MINUTE - 1e-9, 15 * MINUTE, 20 * MINUTE, 21 * MINUTE)
    assert [seen(engine, seconds) for seconds in moments] == [
        (210,),
        (230, "silent"),
        (230, "silent"),
        (210,),
    ]


@pytest.mark.parametrize(
    ("since", "expected"),
    [
        ([], (210,)),
        ([quote(HOUR, "XYZ   270115C00040000", exchange="X")], (210,)),
        ([trade(HOUR)], (210,)),
        ([quote(HOUR, OTHER, exchange="X")], (None, "silent")),
        ([quote(YEAR, OTHER, exchange="X")], (210,)),
        ([quote(HOUR, OTHER, exchange="X"), quote(YEAR, OTHER)], (None, "silent")),
        ([quote(HOUR, OTHER, exchange="X"), *(trade(n * 600) | {"exchange": "C"} for n in range(7))], (210,)),
    ],
)
def test_only_another_exchanges_quotes_in_the_class_make_one_that_sends_nothing_silent(since, expected):
    assert seen(engine_with(quote(0), *since), HOUR) == expected


def test_silence_is_told_apart_in_thousands_of_classes():
    names = [f"Q{n:04d}Q270115C00040000" for n in range(4000)]
    engine = engine_with(*(quote(0, name) for name in names[:10]))
    feed(
        engine, *(quote(0, name) for name in names), *(quote(1, name, "1", "3", "X") for name in names[1::2])
    )
    assert [seen(engine, 15 * MINUTE, name) for name in (*names[:2], *names[-2:])] == [
        (210,),
        (300, "silent"),
    ] * 2


def test_the_rules_file_sets_how_long_an_exchange_may_be_silent():
    rulebook = rulebook_of({"market": {"stale_after": "2h"}})
    engine = engine_with(quote(0), quote(HOUR, OTHER, exchange="X"), rulebook=rulebook)
    assert [seen(engine, seconds) for seconds in (2 * HOUR - 1, 2 * HOUR)] == [(210,), (None, "silent")]


@pytest.mark.parametrize(("own_first", "expected"), [(True, 210), (False, 250)])
def test_an_own_quote_of_equal_time_replaces_a_consolidated_side_if_later_in_the_log(own_first, expected):
    pair = [quote(0, ask="2.50"), quote(0, exchange="O") | {"ask_exchange": "C"}]
    assert seen(engine_with(*(pair if own_first else pair[::-1])), 1) == (expected,)


def test_a_trades_own_quote_judges_no_other_event():
    own = {"quotes": [quote(-9, exchange="O")]}
    events = [quote(0, HIGH, "1.00", "1.10"), trade(1, "t1") | own, trade(3, "t2"), spread(4)]
    assert summary(run(events)) == [
        "o1 no_nbbo", "t1 trade_through",
    ]  # fmt: skip


def test_marks_change_no_id():
    plain, marked = (
        run([quote(0), trade(2) | marks]) for marks in ({}, {"coarse": True, "quotes": [quote(2)]})
    )
    assert [(one["id"], one["ref"]) for one in marked] == [(plain[0]["id"], plain[0]["ref"])]


def test_a_coarse_trade_waits_for_the_end_of_its_millisecond_even_through_a_restart():
    engine = new_engine()
    assert feed(engine, quote(0), trade(2, "t1") | {"coarse": True}, heartbeat(2.0005)) == []
    engine = restarted(engine)
    assert feed(engine, heartbeat(2.0006)) + feed(engine, quote(2.0007, ask="2.50"), heartbeat(3)) == []
    assert not len(engine.trades)


def published(nbbo):
    return {one["series"]: (one["ts"], one["ask"]) for one in decoded(nbbo.take(100))}


@pytest.mark.parametrize("scope", [{}, {"class": "ABC"}, {"series": LOW}])
def test_the_nbbo_topic_and_the_look_up_leave_out_what_a_gap_covers(scope):
    engine = engine_with(*TWO_EXCHANGES)
    nbbo = NbboFeed(engine)
    assert published(nbbo) == {LOW: (at(0), "2.10")}
    feed(engine, gap(5) | scope | {"exchange": "C"})
    assert (published(nbbo), published(nbbo)) == ({LOW: (at(5), "2.30")}, {})
    found = look_up(engine, parse_series(LOW))
    assert found["nbbo"]["ask"]["price"] == "2.30"
    assert [(one["ask_counts"], one.get("in_doubt")) for one in found["quotes"]] == [
        (False, "gap"),
        (True, None),
    ]


def test_the_nbbo_topic_shows_a_later_gap_and_a_silence_when_their_time_comes():
    engine = engine_with(*TWO_EXCHANGES, quote(0, HIGH), gap(HOUR) | {"series": LOW})
    nbbo = NbboFeed(engine)
    assert published(nbbo)[LOW] == (at(0), "2.10")
    for seconds, expected in [(10 * MINUTE, "2.10"), (20 * MINUTE, "2.30"), (HOUR, None)]:
        feed(engine, *(one | {"exchange": "X"} for one in chatter(seconds - 1, seconds)))
        assert published(nbbo).get(LOW, (0, "2.10"))[1] == expected


def flood(engine, seconds, roots):
    ts_ns = at(seconds) + np.arange(len(roots))
    engine.add_tape(Tape(scope_rows(GAP, ts_ns, np.array(roots, np.uint64))))


def test_a_flood_of_gaps_leaves_the_last_of_each_scope(monkeypatch):
    monkeypatch.setattr(gaps, "FEWEST_ENTRIES", 1000)
    engine = engine_with(quote(0))
    for second in range(1, 61):
        flood(engine, second, [parse_root("ABC")] * 500)
        feed(engine, *chatter(second, second + 0.5, 200))
        assert len(engine.book.gaps) < 10_000
    assert (seen(engine, 61), seen(engine, 61, OTHER)) == ((None, "gapped"), (210, "gapped"))
    assert seen(engine, 30) == (None, "late")


def test_when_gaps_overflow_the_oldest_become_one_of_every_class(monkeypatch):
    monkeypatch.setattr(gaps, "MOST_ENTRIES", 1000)
    engine = engine_with(quote(0), gap(1) | {"class": "ABC"}, *chatter(1, 2), gap(YEAR))
    for second in range(2, 12):
        flood(engine, second, [parse_root(f"Q{second}Q{n:x}Q"[-6:]) for n in range(600)])
        assert len(engine.book.gaps) <= 1000 and len(engine.book.gaps.scopes) <= 1000
    feed(engine, quote(12, HIGH))
    assert (seen(engine, 13), seen(engine, 13, HIGH)) == ((None, "gapped"), (210, "gapped"))


def test_when_runs_overflow_a_forgotten_silence_still_counts(monkeypatch):
    monkeypatch.setattr(activity, "MOST_RUNS", 100)
    engine = engine_with(quote(0), rulebook=rulebook_of({"market": {"stale_after": 1}}))
    for start in range(0, 3000, 600):
        feed(engine, *chatter(start, start + 600), quote(start + 5, HIGH, exchange="X"))
        assert len(engine.book.activity.quoted.table(np.ones(257, bool))) <= 103
    assert seen(engine, 3000) == (None, "silent")
