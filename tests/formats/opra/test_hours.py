"""Test traffic, test symbols and the sessions."""

import pytest

from tapewatch.formats.opra.reserved_roots import TEST_SYMBOLS
from tapewatch.formats.opra.taping import OVERNIGHT_WITHDRAWALS, TEST_DATA
from tapewatch.market.times import parse_time
from tests.support.opra_bytes import OTHER_A, A, block, control, decode, long_quote, on, short_quote, trade


def line(script, session=0, root="XYZ"):
    """Steps such as `1T18:05 J`, on days of June 2026. A number is a quote's size, 0 an empty one."""
    blocks, number = [], 1
    for step in script.split(", "):
        when, what = step.split()
        ts_ns = parse_time(f"2026-06-0{when}:00-04:00")
        number = 0 if what in ("C", "lost-C") else number
        if what.isdigit():
            prices = {} if int(what) else {"bid": 0, "ask": 0}
            blocks.append(block(number, [short_quote(int(what), root, **prices)], ts_ns, session=session))
        elif not what.startswith("lost"):
            blocks.append(control(what, number, ts_ns, session and ord("X")))
        number += 1
    return blocks


DAY = "1T01:30 C, 1T16:00 1, 1T18:05 J"
NIGHT = "1T19:45 C, 2T09:00 1"


@pytest.mark.parametrize("batch_size", [1, 100])
@pytest.mark.parametrize(
    ("script", "session", "sizes", "told"),
    [
        (
            f"{DAY}, 1T18:10 7, 1T22:00 C, 1T22:50 8, 2T00:30 9, 2T01:30 C, 2T02:00 2",
            0,
            [1, 2],
            ["start_of_day"],
        ),
        (
            f"{DAY}, 1T22:00 C, 1T22:10 lost, 1T22:50 8, 2T00:10 J, 2T01:30 C, 2T09:30 2",
            0,
            [1, 2],
            ["start_of_day"],
        ),
        (f"{DAY}, 1T22:00 C, 1T22:50 8, 2T01:30 lost-C, 2T01:31 9, 2T09:30 2", 0, [1, 2], ["gap"]),
        ("1T01:30 C, 1T16:00 1, 1T22:50 8", 0, [1], []),
        ("1T22:00 C, 1T22:50 8, 2T01:30 C, 2T09:30 2", 0, [2], []),
        ("1T01:30 C, 1T10:00 1, 1T10:01 J, 1T10:02 C, 1T10:03 8", 0, [1], []),
        (f"{NIGHT}, 2T11:35 J, 2T17:00 C, 2T17:30 8, 2T19:45 C, 2T22:50 2", 2, [1, 2], ["start_of_day"]),
    ],
)
def test_test_data_is_counted_and_passed_over(script, session, sizes, told, batch_size):
    result, _ = decode(on(A, *line(script, session)), batch_size)
    assert (result.sizes, [event["type"] for event in result.scopes]) == (sizes, told)
    assert result.passed_over[TEST_DATA] > 0


def test_end_of_day_is_its_own_lines_alone():
    ended, open_ = line("1T01:30 C, 1T10:00 J, 1T10:01 8"), line("1T01:30 C, 1T10:02 1", root="ABC")
    assert decode(on(A, *ended) + on(OTHER_A, *open_))[0].sizes == [1]


def test_the_overnight_sessions_empty_quotes_count_only_outside_regular_hours_or_on_a_holiday():
    usual, _ = decode(on(A, *line(f"{NIGHT}, 2T09:25 0, 2T09:31 0, 2T11:30 0", session=2)))
    assert (usual.sizes, usual.passed_over[OVERNIGHT_WITHDRAWALS]) == ([1, 0], 2)
    assert decode(on(A, *line(f"{NIGHT}, 2T10:00 2, 2T11:30 0", session=3)), 1)[0].sizes == [1, 2, 0]


def test_a_regular_start_of_day_leaves_the_overnight_sessions_quotes():
    night = on(OTHER_A, *line("1T19:45 C, 1T22:00 1, 2T02:00 3", session=2, root="SPX"))
    day = on(A, *line("1T01:30 C, 1T16:00 7, 1T18:05 J, 2T01:30 C, 2T09:30 2", root="SPX"))
    result, _ = decode(day[:3] + night[:2] + day[3:] + night[2:], 1)
    assert [(event["type"], event["ts"]) for event in result.scopes] == [
        ("start_of_day", parse_time("2026-06-01T19:45:00-04:00"))
    ]


@pytest.mark.parametrize("root", ["ZVZZT", "CBO", "07N"])
def test_test_symbols_are_counted_and_passed_over(root):
    blocks = [block(1, [long_quote(root=root), short_quote(3)]), block(3, [trade(root=root)])]
    result, _ = decode(on(A, *blocks), 1, wait=0)
    assert (result.sizes, result.passed_over) == ([3], {TEST_SYMBOLS: 2})


def test_only_session_1_marks_a_trade_as_extended():
    result, _ = decode(on(A, block(1, [trade(session=session) for session in (0, 1, 255)])))
    assert [event.get("extended") for event in result.events] == [None, True, None]
