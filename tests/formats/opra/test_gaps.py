"""The gaps, starts of day and confirmations that the decoder puts on the tape."""

import random
from decimal import Decimal
from itertools import pairwise

import pytest

from tapewatch.market.symbols import Classes, parse_series
from tapewatch.market.times import parse_time
from tests.support.opra_bytes import (
    APPENDAGE,
    OTHER_A,
    START_NS,
    STEP_NS,
    A,
    B,
    block,
    capture,
    decode,
    header,
    long_quote,
    on,
    quotes,
    read,
    short_quote,
    signal,
)
from tests.support.opra_market import market

DAY = signal("C", 0, 0)
ABC = on(OTHER_A, DAY, quotes(1, 1, root="ABC"), quotes(2, 9, root="ABC"))
LAST = 2**32 - 1


def at(step, number, *messages):
    return block(number, messages, START_NS + step * STEP_NS)


def said(result):
    """Each as its type, nanoseconds from the start, class or root, and any exchange."""
    return [
        (event["type"], event["ts"] - START_NS, event.get("class") or event["series"][:6].strip())
        + ((event["exchange"],) if "exchange" in event else ())
        for event in result.scopes
    ]


def gaps(*pairs):
    return [("gap", *pair) for pair in pairs]


CASES = {
    "nothing lost": (on(A, DAY, quotes(1, 1), quotes(2, 2)) + ABC, []),
    "the other copy has it": (on(A, DAY, quotes(1, 1), quotes(3, 3)) + on(B, quotes(1, 1), quotes(2, 2)), []),
    "a lost block": (on(A, DAY, quotes(1, 1), quotes(3, 5)) + ABC, gaps((1001, "XYZ"))),
    "a heartbeat is a good block": (
        on(A, DAY, quotes(1, 1), signal("N", 1, 3), signal("N", 2, 7)),
        gaps((3001, "XYZ")),
    ),
    "a class that first shows later gets the last loss": (
        on(A, DAY, quotes(1, 1), quotes(3, 3), quotes(5, 5), quotes(6, 6, root="SPXW")),
        gaps((1001, "XYZ"), (3001, "SPX"), (3001, "XYZ")),
    ),
    "a refused message": (
        on(A, DAY, quotes(1, 1), at(4, 2, long_quote(denominator="Z"), short_quote())),
        gaps((1001, "XYZ")),
    ),
    "an unreadable rest, which may replace its block's first quote": (
        on(A, DAY, quotes(1, 1), at(4, 2, short_quote(), header("z") + bytes(20), short_quote())),
        gaps((1001, "XYZ"), (4001, "XYZ")),
    ),
    "a reset": (on(A, DAY, quotes(1, 1), signal("K", 1, 5), signal("K", 2, 6)) + ABC, gaps((1001, "XYZ"))),
    "a reset that is lost": (on(A, DAY, quotes(1, 1), quotes(2, 2), quotes(2, 6)), gaps((2001, "XYZ"))),
    "a rollover": (
        on(A, quotes(LAST - 3, 1), signal("K", 1, 5), quotes(2, 6)),
        gaps((999, "XYZ")),  # for its start alone
    ),
    "a start in mid-day": (on(A, quotes(70, 4)) + ABC, gaps((3999, "XYZ"))),
    "a new day": (
        on(A, DAY, quotes(1, 1), quotes(3, 3), signal("C", 0, 5), quotes(1, 6)) + ABC,
        [("gap", 1001, "XYZ"), ("start_of_day", 5000, "XYZ")],
    ),
    "a new day leaves another line's quotes of the class": (
        on(OTHER_A, DAY, at(1, 1, long_quote())) + on(A, signal("C", 0, 5), quotes(1, 6)),
        [],
    ),
    "a new day on one of a class's two lines": (
        on(OTHER_A, DAY, at(1, 1, long_quote())) + on(A, DAY, quotes(1, 2), signal("C", 0, 5)),
        gaps((5000, "XYZ")),
    ),
}


@pytest.mark.parametrize("batch_size", [1, 2, 100])
@pytest.mark.parametrize("name", CASES)
def test_a_fault_is_dated_after_the_last_good_block_and_covers_its_own_line(name, batch_size):
    sent, expected = CASES[name]
    assert sorted(said(decode(sent, batch_size)[0]), key=lambda one: one[1:]) == expected


def test_what_a_lagging_copy_brings_from_before_a_reset_is_in_doubt_too():
    sent = on(A, DAY, quotes(1, 1), signal("K", 1, 5)) + on(B, quotes(1, 1), quotes(2, 3))
    assert said(decode(sent, 1)[0]) == gaps((1001, "XYZ"), (3001, "XYZ"))


def test_a_live_feed_starts_the_day_of_each_class_for_the_sake_of_an_earlier_runs_gap():
    assert said(decode(ABC, continues=True)[0]) == [("start_of_day", 0, "ABC")]


def test_another_lines_start_of_day_does_not_end_a_loss():
    sent = on(OTHER_A, signal("C", 0, 1), at(3, 1, long_quote())) + on(A, DAY, quotes(2, 4))
    told = said(decode(sent, 1, wait=0, continues=True)[0])
    assert ("start_of_day", 1000, "XYZ") in told and told[-1] == ("gap", 1000, "XYZ")


def test_a_line_of_mappings_has_no_quotes_to_doubt():
    mapping = header("R", "A", exchange="O") + bytes(143)
    result, _ = decode(on(A, at(1, 5, mapping), at(3, 7, mapping)))
    assert (result.scopes, len(result.remarks)) == ([], 1)
    assert "stale" not in result.remarks[0] and "incomplete" not in result.remarks[0]


def test_a_capture_that_ends_in_a_refused_block_has_a_gap():
    sent = on(A, DAY, quotes(1, 1), quotes(2, 2)[:-1] + b"\xff")
    assert said(read(capture(sent))) == gaps((1001, "XYZ"))
    assert said(read(capture(sent + on(B, quotes(1, 1), quotes(2, 2))))) == []


@pytest.mark.parametrize(("end", "expected"), [("10:01:00", []), ("10:01:01", gaps((1001, "XYZ")))])
def test_a_line_that_ends_long_before_its_capture_has_a_gap(end, expected):
    last = block(3, [short_quote(root="ABC")], parse_time(f"2026-06-01T{end}-04:00"))
    assert said(read(capture(on(A, DAY, quotes(1, 1)) + ABC + on(OTHER_A, last)))) == expected


def after_a_gap(*messages):
    """The first comes at step 3."""
    blocks = [at(step, step, message) for step, message in enumerate(messages, 3)]
    return on(A, DAY, at(1, 1, short_quote(exchange="P", indicator="F")), *blocks)


def bbo(indicator, *named, exchange="C"):
    appendages = b"".join(letter.encode() + APPENDAGE[1:] for letter in named)
    return short_quote(indicator=indicator, exchange=exchange) + appendages


@pytest.mark.parametrize("batch_size", [1, 100])
@pytest.mark.parametrize(
    ("messages", "expected"),
    [
        ([bbo("A"), bbo(" ")], []),
        ([bbo("F"), bbo("F"), bbo("A")], [3]),
        ([bbo("E"), bbo("A"), bbo("B", exchange="I")], [5]),
        ([bbo("L")], [3]),
        ([bbo("O", "P", "P")], []),
        ([bbo("A", exchange="P"), bbo("O", "P", "I"), bbo("A", exchange="I"), bbo("C", "I")], [6]),
        ([bbo("F"), bbo("G", "P"), bbo("B", exchange="P")], [3, (4, "P"), 5]),
        ([bbo("F"), bbo("A", exchange="P"), bbo("N", "P")], [3]),
    ],
)
def test_a_series_is_confirmed_while_both_best_prices_are_of_quotes_sent_since(
    messages, expected, batch_size
):
    told = said(decode(after_a_gap(*messages), batch_size, wait=0)[0])
    assert told[1:] == [
        ("confirmation", one * STEP_NS, "XYZ")
        if type(one) is int
        else ("gap", one[0] * STEP_NS, "XYZ", one[1])
        for one in expected
    ]


def test_a_gap_on_one_line_calls_for_confirmations_on_the_classs_others():
    other = on(OTHER_A, DAY, at(1, 1, long_quote(indicator="F")), at(5, 2, long_quote(indicator="F")))
    told = said(decode(on(A, DAY, quotes(1, 2), quotes(3, 4)) + other, wait=0)[0])
    assert told == [("gap", 2001, "XYZ"), ("confirmation", 5000, "XYZ")]


@pytest.mark.parametrize("seed", range(3))
def test_a_confirmed_series_has_the_nbbo_of_the_undamaged_feed(seed):
    rng = random.Random(seed)
    sent = [packet for packet in market().sent if rng.random() > 0.0005][rng.choice((0, 300)) :]
    result, _ = decode(sent, rng.choice((50, 5000)), wait=0)
    truth = [event | {"true": True} for event in decode(market().sent, 5000)[0].events]
    books, confirmed, compared = {True: {}, None: {}}, set(), 0
    # Of one time: gaps, then the quotes of both feeds, then confirmations.
    order = {"gap": 0, "confirmation": 2}
    events = sorted(truth + result.events + result.scopes, key=lambda e: (e["ts"], order.get(e["type"], 1)))
    for event, following in pairwise(events):
        series = event.get("series")
        if event["type"] == "quote":
            books[event.get("true")].setdefault(series, {})[event["exchange"]] = event
        elif event["type"] == "confirmation":
            confirmed.add(series)
        elif event["type"] == "gap" and series:
            confirmed.discard(series)
        elif event["type"] == "gap":
            covered = {name for name in books[None] if Classes().of(*parse_series(name)) == event["class"]}
            books[None] |= {name: {} for name in covered}
            confirmed -= covered
        if series in confirmed and following["ts"] > event["ts"]:
            assert nbbo(books[None][series]) == nbbo(books[True][series]), event
            compared += 1
    assert compared > 100


def nbbo(by_exchange):
    firm = [quote for quote in by_exchange.values() if quote.get("condition", " ") in " ABOC"]
    bids, asks = ([Decimal(quote[side]) for quote in firm if quote[side]] for side in ("bid", "ask"))
    return max(bids, default=0), min(asks, default=0)
