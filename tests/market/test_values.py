from datetime import date
from decimal import Decimal
from random import Random

import numpy as np
import pytest

from tapewatch.market.conditions import REGULAR, UNKNOWN, parse_quote_condition, parse_trade_condition
from tapewatch.market.errors import InvalidEvent, quoted
from tapewatch.market.exchanges import parse_exchange
from tapewatch.market.prices import format_percent, format_price, parse_net_price, parse_price
from tapewatch.market.symbols import Classes, format_series, parse_series, parse_stock, well_formed
from tapewatch.market.times import eastern_day, format_time, parse_time

TEN_IN_NEW_YORK_NS = 1_780_322_400 * 10**9


@pytest.mark.parametrize(
    ("value", "units"),
    [
        ("1.15", 11_500),
        (1.15, 11_500),
        ("1.1500000000000001", 11_500),
        (0.1 + 0.2, 3_000),
        (1.1 * 3, 33_000),
        (Decimal("0.0001"), 1),
        (".5", 5_000),
        ("1e-2", 100),
        (7, 70_000),
        ("-0.00", 0),
        ("200000", 2_000_000_000),
    ],
)
def test_a_price_is_exact_however_it_is_written(value, units):
    assert parse_price(value) == units


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("1.00005", "more than 4 decimals"),
        ("-0.01", "negative"),
        ("200000.0001", "beyond the limit of 200,000"),
        ("1e99", "beyond the limit"),
        (10**400, "not a decimal number"),
        ("1,15", "not a decimal number"),
        ("1_000", "not a decimal number"),
        ("\N{ARABIC-INDIC DIGIT ONE}", "not a decimal number"),
        ("", "not a decimal number"),
        (float("nan"), "not a decimal number"),
        (float("inf"), "not a decimal number"),
        (True, "not a number"),
        (None, "not a number"),
    ],
    ids=quoted,
)
def test_a_doubtful_price_is_refused_with_the_cause(value, cause):
    with pytest.raises(InvalidEvent, match=cause):
        parse_price(value)


def test_every_net_price_survives_being_written_as_text_or_as_a_float():
    rng = Random(1)
    for _ in range(3000):
        units = rng.randint(-(10 ** rng.randint(1, 13)), 10 ** rng.randint(1, 13))
        assert parse_net_price(format_price(units)) == parse_net_price(units / 10_000) == units


def test_prices_show_two_to_four_decimals_and_percentages_as_few_as_they_need():
    assert [format_price(n) for n in (0, 30_000, -500, 12_340, 1)] == [
        "0.00",
        "3.00",
        "-0.05",
        "1.234",
        "0.0001",
    ]
    assert [format_percent(n) for n in (0, 100_000, 5_000_000, 25_000)] == ["0", "10", "500", "2.5"]


@pytest.mark.parametrize(
    "value",
    [
        1_780_322_400,
        1_780_322_400_000,
        1_780_322_400_000_000,
        TEN_IN_NEW_YORK_NS,
        "1780322400000",
        "2026-06-01T14:00:00Z",
        "2026-06-01t14:00z",
        "2026-06-01 10:00:00-04:00",
        "20260601T193000+0530",
    ],
)
def test_one_moment_is_the_same_in_every_unit_and_zone(value):
    assert parse_time(value) == TEN_IN_NEW_YORK_NS


def test_no_nanosecond_is_lost_reading_or_writing():
    ts_ns, text = TEN_IN_NEW_YORK_NS + 123_456_789, "2026-06-01T14:00:00.123456789Z"
    assert parse_time(text) == parse_time(ts_ns) == ts_ns
    assert format_time(ts_ns) == text
    assert parse_time("2026-06-01T14:00:00,5Z") == TEN_IN_NEW_YORK_NS + 500_000_000


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("2026-06-01T14:00:00", "no time zone"),
        ("2026-02-30T14:00:00Z", "not a real time"),
        ("06/01/2026 14:00", "not an ISO 8601 time"),
        (1.7803224e18, "float"),
        (0, "1990 to 2199"),
        (-TEN_IN_NEW_YORK_NS, "1990 to 2199"),
        (20260601, "1990 to 2199"),
        (2**63, "1990 to 2199"),
        ("2200-01-01T00:00:00Z", "1990 to 2199"),
        (True, "not an integer"),
    ],
)
def test_a_doubtful_time_is_refused_with_the_cause(value, cause):
    with pytest.raises(InvalidEvent, match=cause):
        parse_time(value)


@pytest.mark.parametrize(("day", "midnight"), [("2026-07-02", "04:00"), ("2026-01-02", "05:00")])
def test_the_day_turns_at_midnight_in_new_york_summer_and_winter(day, midnight):
    ts_ns = parse_time(f"{day}T{midnight}Z")
    assert eastern_day(ts_ns - 1) + 1 == eastern_day(ts_ns) == date.fromisoformat(day).toordinal()


@pytest.mark.parametrize(
    ("spelling", "osi"),
    [
        ("XYZ   270115C00020000", "XYZ   270115C00020000"),
        ("xyz270115c00020000", "XYZ   270115C00020000"),
        ("O:XYZ270115P00020500", "XYZ   270115P00020500"),
        ("SDS1270115C00020000", "SDS1  270115C00020000"),
        ("BRK.B 280229C00400000", "BRKB  280229C00400000"),
        ("GOOGL1270115P99999999", "GOOGL1270115P99999999"),
        ("O270115C00050000", "O     270115C00050000"),
    ],
)
def test_any_spelling_of_a_series_becomes_the_padded_symbol(spelling, osi):
    series = parse_series(spelling)
    assert format_series(*series) == osi
    assert well_formed(np.array([series.root], np.uint64), np.array([series.contract])).all()


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("XYZ   270229C00020000", "no real expiry"),
        ("XYZ   271315C00020000", "no real expiry"),
        ("XYZ   270115X00020000", "not an OSI symbol"),
        ("XYZ   270115C20", "not an OSI symbol"),
        ("270115C00020000", "not an OSI symbol"),
        ("TOOLONG270115C00020000", "not a root"),
        ("123   270115C00020000", "not a root"),
        ("XY\N{LATIN SMALL LETTER SHARP S}   270115C00020000", "not an OSI symbol"),
        (270115, "not an OSI symbol"),
    ],
)
def test_a_doubtful_series_is_refused_with_the_cause(value, cause):
    with pytest.raises(InvalidEvent, match=cause):
        parse_series(value)


@pytest.mark.parametrize(
    ("root", "name"),
    [("XYZ", "XYZ"), ("XYZ12", "XYZ"), ("SPXW", "SPX"), ("SPXW1", "SPX"), ("ABCW", "ABC"), ("SPYW", "SPYW")],
)
def test_a_class_is_the_root_without_trailing_digits_then_through_the_aliases(root, name):
    assert Classes({"ABCW": "ABC"}).of(*parse_series(f"{root}270115C00020000")) == name


def test_a_stocks_class_is_its_ticker_without_punctuation():
    assert {Classes().of(*parse_stock(ticker)) for ticker in ("BRK.B", "brk/b", "BRK-B", "BRK B")} == {"BRKB"}


def test_an_exchange_is_a_letter_or_a_mic_in_any_case():
    assert {parse_exchange(name) for name in ("N", "n", "ARCO", "arco")} == {ord("N")}
    for name in ("F", "NYSE", "", 14, None):
        with pytest.raises(InvalidEvent, match="participant letter or MIC"):
            parse_exchange(name)


def test_trade_letters_keep_their_case_and_an_unknown_one_is_never_regular():
    assert [chr(parse_trade_condition(value)) for value in ("a", "A", "auto", "SLCI", " ")] == list("aAId ")
    assert {parse_trade_condition(value) for value in (None, "", "z", "SPRD")} == {UNKNOWN}


def test_a_quote_is_regular_unless_it_has_a_known_condition():
    assert [parse_quote_condition(value) for value in (None, "", " ", "F")] == [REGULAR] * 3 + [ord("F")]
    for value in ("Z", "AB", 0):
        with pytest.raises(InvalidEvent, match="not an OPRA quote type"):
            parse_quote_condition(value)


def test_a_value_in_a_message_is_short_and_cannot_steer_a_terminal():
    shown = quoted("\x1b[2J\n" + "x" * 10_000)
    assert shown.isprintable()
    assert len(shown) <= 60
