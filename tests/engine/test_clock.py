"""Wrong timestamps at the end of a poll, and feeds that are sparse or span days."""

import random

import pytest

from tapewatch.engine.clock import HEARTBEATS_AFTER_A_LEAP
from tests.support.engine_runs import feed, new_engine
from tests.support.events import OTHER, chatter, heartbeat, opening, quote, spread, summary, trade

YEAR = 365 * 86_400
REJECTED = ["o1 fail", "o1 nyse_price_filter"]
STRAYS = {
    "a quote half a second ahead": [quote(1.5, OTHER)],
    "a quote 30 s ahead": [quote(31, OTHER)],
    "a trade 30 s ahead": [trade(31, price="2.05")],
    "two quotes 5 s ahead": [quote(6, OTHER)] * 2,
    "two quotes a year ahead": [quote(YEAR, OTHER)] * 2,
    "a hundred quotes an hour ahead": chatter(3_600, 3_601, 100),
    "a heartbeat 4 h ahead": [heartbeat(4 * 3_600)],
    "two heartbeats 5 min ahead": [heartbeat(300 + n) for n in range(2)],
    "a quote and a heartbeat a day ahead": [quote(86_400, OTHER), heartbeat(86_401)],
}


@pytest.mark.parametrize("strays", STRAYS)
@pytest.mark.parametrize("earlier_quotes", [0, 20, 300])
def test_a_poll_that_ends_on_wrong_timestamps_releases_nothing(strays, earlier_quotes):
    engine = new_engine()
    assert not feed(engine, *opening(), *chatter(0, 1, earlier_quotes), spread(1.2), *STRAYS[strays])
    assert summary(feed(engine, quote(1.1, ask="2.20"), *chatter(1.1, 2))) == ["o1 pass"]


@pytest.mark.parametrize("strays", STRAYS)
def test_if_nothing_follows_them_the_result_is_marked_as_a_time_out(strays):
    engine = new_engine()
    feed(engine, *opening(), *chatter(0, 1), spread(1.2), *STRAYS[strays])
    assert summary(feed(engine, timed_out=True)) == ["o1 fail timed out", "o1 nyse_price_filter"]


@pytest.mark.parametrize("seed", range(5))
def test_a_log_with_scattered_strays_gives_the_same_results_wherever_its_polls_end(seed):
    rng, log = random.Random(seed), opening()
    for step in range(1, 400):
        log.append(quote(step / 100, ask=rng.choice(["2.05", "2.20"])))
        if step % 8 == 0:
            log += [spread(step / 100 + 0.2, f"o{step}")]
            log += rng.choice(
                [[quote(step / 100 + rng.choice([1, 30]), OTHER)], STRAYS["two quotes a year ahead"]]
            )
    log += chatter(4, 5)
    engine = new_engine()
    one_by_one = [message for event in log for message in feed(engine, event)]
    assert summary(one_by_one) == summary(feed(new_engine(), *log))
    assert {message.get("outcome") for message in one_by_one} == {"pass", "fail", None}


def test_on_a_sparse_feed_the_second_quote_after_an_order_releases_it():
    engine = new_engine()
    assert not feed(engine, *opening(), quote(1, OTHER), spread(1.5), quote(2, OTHER))
    assert summary(feed(engine, quote(3, OTHER))) == REJECTED


def test_after_a_leap_of_days_enough_heartbeats_release_what_waits():
    engine = new_engine()
    beats = [heartbeat(3 * 86_400)] * HEARTBEATS_AFTER_A_LEAP
    assert not feed(engine, *opening(), spread(1), *beats[1:])
    assert summary(feed(engine, beats[0])) == REJECTED
