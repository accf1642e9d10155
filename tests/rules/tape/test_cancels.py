"""What a cancel needs must reach the next owner of a partition, and stay within bounds."""

from random import Random

import orjson
import pytest

from tapewatch.engine import alerted
from tapewatch.engine.alerted import AlertedTrade, AlertedTrades
from tests.support.events import at

TERMS = (1, 2, 3, 4, 5)


def stored(entries):
    return [AlertedTrade.from_list(orjson.loads(orjson.dumps(entry.to_list()))) for entry in entries]


def random_steps(rng):
    for n in range(300):
        terms, ts_ns = (*TERMS[:4], rng.randrange(3)), at(n // 4 * 1_000)
        ids = [f"{n}-{rule}" for rule in range(rng.choice((1, 1, 2)))]
        yield rng.choice(
            [
                ("add", terms, ts_ns, "same", ids),
                ("add_unalerted", terms, ts_ns),
                *[("cancel", terms, ts_ns)] * 2,
            ]
        )


@pytest.mark.parametrize("seed", range(10))
def test_a_snapshot_and_the_journal_since_give_the_same_retractions(seed):
    rng, steady, restarted = Random(seed), AlertedTrades(), AlertedTrades()
    snapshot, journal, retracted = [], [], 0
    for name, *arguments in random_steps(rng):
        answer = getattr(steady, name)(*arguments)
        assert getattr(restarted, name)(*arguments) == answer
        retracted += len(answer or ())
        if rng.random() < 0.3:
            journal += stored(restarted.take_news())
            if rng.random() < 0.2:
                snapshot, journal = stored(restarted), []
            restarted = AlertedTrades()
            restarted.apply([*snapshot, *journal])
    assert retracted > 20


def test_a_release_that_knows_no_notes_sees_just_the_alerts_that_stand():
    trades = AlertedTrades()
    trades.add(TERMS, at(1), "t1", ["first", "second"])
    trades.add_unalerted(TERMS, at(2))
    for entries in (list(trades), trades.take_news()):
        assert [len(entry.to_list()) for entry in entries] == [10, 10, 10]
        assert [entry.alert_id for entry in entries if entry.standing] == ["first", "second"]
        assert entries[-1].alert_id not in ("first", "second")


def test_trades_without_an_alert_take_no_room():
    trades = AlertedTrades()
    trades.add(TERMS, at(0), "t1", ["first"])
    for n in range(1_000):
        trades.add_unalerted(TERMS, at(n))
        trades.add_unalerted((*TERMS[:4], 6 + n), at(n))
    assert (len(list(trades)), len(trades.take_news())) == (2, 2)


def test_the_oldest_of_too_many_identical_alerted_trades_are_forgotten(monkeypatch):
    monkeypatch.setattr(alerted, "MOST_ALERTED", 100)
    trades = AlertedTrades()
    for n in range(1_000):
        trades.add(TERMS, at(0), "t", [str(n)])
    assert [int(entry.alert_id) for entry in trades] == list(range(900, 1_000))
