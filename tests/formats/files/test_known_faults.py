"""Faults that other tools are known for, each tried on every format that can carry it."""

import json

import pytest

from tests.support.engine_runs import run
from tests.support.file_samples import (
    C20,
    C25,
    CBOE_TRADES,
    FIX,
    MASSIVE_QUOTES,
    MASSIVE_TRADES,
    ORDERS,
    QUOTES,
    T0,
    TEXTS,
    THETA,
    events_of,
    read,
)

WITH_SYMBOLS = ["json_lines", "quotes", "trades", "orders", "massive_quotes", "massive_trades", "databento"]
WITH_PARTS = {"cboe_intervals": ",20.000,", "cboe_trades": ",20.000,", "theta": ",20.0,", "fix": "=20|"}
WITH_ORDERS = ["json_lines", "orders", "fix"]


def first_series(text):
    event = events_of(text)[0]
    return event.get("series") or event["legs"][0]["series"]


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize(("written", "root"), [("SDS1", "SDS1"), ("BRK.B", "BRKB"), ("GOOGL7", "GOOGL7")])
def test_a_root_may_end_in_a_digit_or_hold_a_dot(name, written, root):
    text = TEXTS[name].replace("XYZ   ", "XYZ").replace(",,XYZ,", f",,{written.rstrip('17')},")
    assert first_series(text.replace("XYZ", written)) == f"{root:6}270115C00020000"


@pytest.mark.parametrize("name", WITH_SYMBOLS)
@pytest.mark.parametrize(
    "spelling", [C20, "XYZ270115C00020000", "O:XYZ270115C00020000", "xyz 270115c00020000"]
)
def test_padded_and_unpadded_symbols_are_one_series(name, spelling):
    assert first_series(TEXTS[name].replace("O:XYZ270115C00020000", C20).replace(C20, spelling)) == C20


@pytest.mark.parametrize("name", WITH_PARTS)
@pytest.mark.parametrize("strike", ["10", "10.0", "10.000", "010", "9.999999999999998"])
def test_spellings_of_a_strike_are_one_series(name, strike):
    old = WITH_PARTS[name]
    assert first_series(TEXTS[name].replace(old, old[0] + strike + old[-1])) == "XYZ   270115C00010000"


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize("noisy", ["2.0500000000000003", "2.0499999999999998"])
def test_float_noise_is_removed_but_a_fifth_decimal_is_refused(name, noisy):
    clean = TEXTS[name].replace("2.050000000", "2.05").replace("2.0500", "2.05").replace("1.25", "2.05")
    assert "2.05" in clean
    assert events_of(clean.replace("2.05", noisy)) == events_of(clean)
    assert "more than 4 decimals" in read(clean.replace("2.05", "2.05001")).invalid[0]


@pytest.mark.parametrize("name", WITH_ORDERS)
@pytest.mark.parametrize(("written", "meant"), [("0", "0.00"), ("-0.00", "0.00"), ("-0.05", "-0.05")])
def test_a_net_price_may_be_zero_or_negative(name, written, meant):
    order = read(TEXTS[name].replace("1.25", written)).of("order")[0]
    assert (order["price"], order["order_type"]) == (meant, "limit")


@pytest.mark.parametrize(
    ("name", "old", "new", "bid"),
    [
        ("json_lines", '"2.00","bid_size":10', "null", None),
        ("quotes", "2.05,1200", ",", None),
        ("quotes", "2.05,1200", "NaN,NaN", None),
        ("quotes", "2.05,1200", "0,0", "0.00"),
        ("cboe_intervals", "1500,2.0500", "0,0.0000", "0.00"),
        ("cboe_trades", "18,0,2.0500", "18,0,0.0000", "0.00"),
        ("massive_quotes", "302,2.05,1200", ",,", None),
        ("theta", "9,5,2.05", "0,5,0.0", "0.00"),
        ("databento", "194,2.050000000", f"194,{2**63 - 1}", None),
    ],
)
def test_an_offer_with_no_bid_is_kept(name, old, new, bid):
    first = (events_of(text)[0] for text in (TEXTS[name].replace(old, new), TEXTS[name]))
    quote, usual = (event.get("quotes", [event])[0] for event in first)
    assert (quote["bid"], quote["bid_size"], quote["ask"]) == (bid, 0, usual["ask"])


def test_a_zero_bid_is_a_market_but_an_absent_one_is_not():
    def outcome(bid):
        quotes = f"{QUOTES.splitlines()[0]}\n{T0},{C20},C,1.20,5,1.25,5,\n{T0},{C25},C,{bid},0,0.05,5,\n"
        return run(events_of(quotes) + events_of(ORDERS)[:1])[-1]["outcome"]

    assert (outcome("0"), outcome("")) == ("pass", "not_evaluated")


@pytest.mark.parametrize("unit_ns", [1, 10**3, 10**6, 10**9])
def test_epoch_times_may_be_in_any_unit(unit_ns):
    texts = [
        json.dumps({"type": "heartbeat", "ts": T0 // unit_ns}),
        QUOTES.replace("2026-06-15T14:00:00Z", str(T0 // unit_ns)),
        MASSIVE_QUOTES.replace(str(T0 + 1), str(T0 // unit_ns)),
        MASSIVE_TRADES.replace(str(T0 + 1), str(T0 // unit_ns)),
    ]
    assert [events_of(text)[0]["ts"] for text in texts] == [T0] * len(texts)


def test_nanoseconds_that_a_float_would_round_are_kept():
    exact = T0 + 123_456_789
    assert int(float(exact)) != exact
    texts = [
        json.dumps({"type": "heartbeat", "ts": exact}),
        QUOTES.replace("14:00:00Z", "14:00:00.123456789Z"),
        MASSIVE_TRADES.replace(str(T0 + 1), str(exact)),
        CBOE_TRADES.replace("11:00:00.250", "10:00:00.123456789"),
        THETA.replace("10:00:05.000", "10:00:00.123456789"),
        TEXTS["databento"].replace("00.000000001Z", "00.123456789Z"),
        FIX.replace("14:00:02.123", "14:00:00.123456789"),
    ]
    assert [events_of(text)[0]["ts"] for text in texts] == [exact] * len(texts)


@pytest.mark.parametrize(
    ("text", "old", "new"),
    [
        (THETA, "2147483647", "-5"),
        (CBOE_TRADES, ",9,XYZ", ",-9,XYZ"),
        (MASSIVE_QUOTES, ",8,", f",{-(2**31)},"),
    ],
)
def test_sequence_numbers_that_went_negative_change_nothing(text, old, new):
    assert old in text
    assert events_of(text.replace(old, new)) == events_of(text)
