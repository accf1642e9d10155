import gzip
from pathlib import Path

import pytest

from tapewatch.market.errors import CannotRun
from tapewatch.market.exchanges import ISE
from tests.support.file_samples import C20, C25, ORDERS, QUOTES, T0, TRADES, events_of, read

HEADER, *LEGS = ORDERS.splitlines(keepends=True)


def test_quotes_and_trades_have_the_fields_of_the_json_events():
    common = {"ts": T0, "series": C20, "exchange": "C"}
    sides = {"bid": "2.05", "bid_size": 1200, "ask": "2.15", "ask_size": 10}
    assert events_of(QUOTES)[0] == {"type": "quote", **common, **sides, "condition": "A"}
    terms = {"price": "2.05", "size": 1200, "condition": "I", "id": "t1"}
    assert events_of(TRADES)[0] == {"type": "trade", **common, **terms}


@pytest.mark.parametrize(
    ("cell", "letter"), [("", None), (" ", " "), ("Regular", " "), ("a", "a"), ("A", "A")]
)
def test_a_trade_is_regular_only_if_the_file_says_so(cell, letter):
    assert events_of(TRADES.replace("AUTO", cell))[0]["condition"] == letter


def test_a_file_may_hold_gaps_and_marks():
    text = f"""type,ts,series,exchange,bid,bid_size,ask,ask_size,price,size,class,reason,sampled,coarse
quote,{T0},{C20},C,1,1,2,1,,,,,TRUE,
trade,{T0},{C20},C,,,,,1,1,,,NaN,yes
gap,{T0},,XCBO,,,,,,,xyz,lost,,
start_of_day,{T0},{C20},,,,,,,,,,,
gap,{T0},NaN,NaN,,,,,,,NaN,NaN,,
"""
    quote, trade, gap, start, whole = events_of(text)
    assert whole == {"type": "gap", "ts": T0}
    assert (quote["sampled"], trade["coarse"]) == (True, True)
    assert gap == {"type": "gap", "ts": T0, "class": "XYZ", "exchange": "C", "reason": "lost"}
    assert start == {"type": "start_of_day", "ts": T0, "series": C20}


@pytest.mark.parametrize("type_column", ["type", "unused"])
def test_one_file_may_mix_kinds(type_column):
    text = f"""{type_column},ts,series,symbol,exchange,bid,bid_size,ask,ask_size,price,size
        quote,{T0},{C20},,C,1,2,3,4,,
        trade,{T0},{C20},,C,,,,,2,5
        stock_quote,{T0},,XYZ,,20,,21,,,
        trade,{T0},{C20},,C,,,,,,5"""
    result = read(text)
    assert [event["type"] for event in result.events] == ["quote", "trade", "stock_quote"]
    assert result.invalid == ["line 5: price is missing"]


def test_rows_of_one_id_are_the_legs_of_one_order():
    first, second = events_of(ORDERS)
    assert (first["id"], first["qty"], first["price"], first["member"]) == ("o1", 1500, "1.25", "Acme")
    assert first["legs"] == [
        {"series": C20, "side": "buy", "ratio": 1},
        {"series": C25, "side": "sell", "ratio": 1},
    ]
    assert second["legs"][1] == {"stock": "XYZ", "side": "sell", "ratio": 100}


def test_the_example_in_the_docs_is_sound():
    page = (Path(__file__).parents[3] / "docs/formats.md").read_text()
    assert [order["id"] for order in events_of(page.split("```csv")[1].split("```")[0])] == ["o1", "o2"]


def test_legs_need_not_be_adjacent():
    assert events_of(HEADER + "".join(LEGS[::2] + LEGS[1::2])) == events_of(ORDERS)


@pytest.mark.parametrize("ref", ["o1", ""])
def test_further_legs_may_leave_the_orders_own_cells_empty(ref):
    assert events_of(ORDERS.replace(LEGS[1], f",{ref},,,,,{C25},,S,1\n")) == events_of(ORDERS)


def test_executions_have_a_price_on_each_leg():
    text = f"""type,ts,id,exchange,qty,no_trade_through,series,leg_side,ratio,leg_price
        execution,{T0},e1,I,2,TRUE,{C20},buy,1,2.10
        ,,e1,,,,{C25},sell,1,0.85"""
    (execution,) = events_of(text)
    assert (execution["type"], execution["no_trade_through"]) == ("execution", True)
    assert [leg["price"] for leg in execution["legs"]] == ["2.10", "0.85"]


THIRD_LEG = LEGS[1].replace("C00025", "C00030")


@pytest.mark.parametrize(
    "bad_leg",
    [
        THIRD_LEG.replace("sell", "hold"),
        THIRD_LEG.replace("1.25", "1.30"),
        THIRD_LEG.replace("1500", "1,500"),
        THIRD_LEG.replace("o1", ""),
        THIRD_LEG.replace("Acme", '"Acme'),
        THIRD_LEG.replace("o1,", ""),
        THIRD_LEG[:30] + "\n",
    ],
)
@pytest.mark.parametrize("place", [0, 1, 2])
def test_an_order_is_never_judged_without_one_of_its_legs(bad_leg, place):
    result = read(HEADER + "".join([*LEGS[:place], bad_leg, *LEGS[place:]]))
    assert "o1" not in [order["id"] for order in result.events]
    assert any("'o1' is left out" in cause for cause in result.invalid)


def test_a_bad_leg_or_a_row_of_totals_costs_no_other_order():
    result = read(ORDERS.replace("buy", "hold", 1) + "Total,,,,3004,,,,,103\n")
    assert result.events == events_of(ORDERS)[1:]


def test_garbled_rows_that_agree_on_their_id_cost_no_other_order():
    assert read(ORDERS.replace("1500", "1,500")).events == events_of(ORDERS)[1:]


def test_the_last_order_of_a_truncated_file_is_left_out():
    result = read(gzip.compress(ORDERS.encode())[:-4])
    assert [order["id"] for order in result.events] == ["o1"]


def test_the_exchange_may_come_from_the_option():
    nameless = ORDERS.replace("exchange", "desk")
    with pytest.raises(CannotRun, match="--exchange"):
        read(nameless)
    assert [order["exchange"] for order in events_of(nameless, exchange=ISE)] == ["I", "I"]
    assert [order["exchange"] for order in events_of(ORDERS, exchange=ISE)] == ["N", "I"]
