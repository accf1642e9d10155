"""Files as people save them give the same events as clean ones, or a message with the cause."""

import csv
import io
import re
from zoneinfo import ZoneInfo

import pytest

from tapewatch.market.errors import CannotRun
from tapewatch.market.times import EASTERN, HOUR_NS
from tests.support.file_samples import (
    C20,
    CBOE_INTERVALS,
    JSON_LINES,
    ORDERS,
    QUOTES,
    T0,
    TABLES,
    TEXTS,
    TRADES,
    events_of,
    read,
)


def rewritten(text, cell=str, **dialect):
    out = io.StringIO()
    csv.writer(out, **dialect).writerows([map(cell, row) for row in csv.reader(io.StringIO(text))])
    return out.getvalue()


def with_header(text, change):
    header, rows = text.split("\n", 1)
    return f"{change(header)}\n{rows}"


def european(cell):
    if not re.fullmatch(r"-?\d+(\.\d+)?", cell):
        return cell
    whole, point, fraction = cell.partition(".")
    return f"{int(whole):,}".replace(",", ".") + point.replace(".", ",") + fraction


ANY_TEXT = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "Windows line ends": lambda text: text.replace("\n", "\r\n"),
    "old Mac line ends": lambda text: text.replace("\n", "\r"),
    "no last line end": str.rstrip,
    "blank lines": lambda text: "\n" + text.replace("\n", "\n  \n\n"),
}
ANY_TABLE = {
    "semicolons, decimal commas and thousands points": lambda text: rewritten(text, european, delimiter=";"),
    "quoted decimal commas": lambda text: rewritten(text, european),
    "tabs": lambda text: rewritten(text, delimiter="\t"),
    "everything quoted": lambda text: rewritten(text, quoting=csv.QUOTE_ALL),
    "sep line": lambda text: "sep=;\n" + rewritten(text, delimiter=";"),
    "spaces after commas": lambda text: text.replace(",", ", "),
    "header in words": lambda text: with_header(text, lambda header: header.replace("_", " ").title()),
    "lower case": str.lower,
    "title in a code page": lambda text: f'Café "export, 2026\n,,\n{text}'.encode("cp1252"),
    "rows of bare commas": lambda text: text.replace("\n", "\n,,,\n"),
    "comma at each line's end": lambda text: text.replace("\n", ",\n"),
    "column of row numbers": lambda text: "," + text.rstrip().replace("\n", "\n7,"),
    "dates with the day first": lambda text: re.sub(r"(\d{4})-(\d\d)-(\d\d)", r"\3/\2/\1", text),
    "dates with the month first": lambda text: re.sub(r"\d\d(\d\d)-0(\d)-(\d\d)", r"\2/\3/\1", text),
}


@pytest.mark.parametrize("change", ANY_TEXT)
def test_any_text_format_reads_the_same_with(change):
    for text in TEXTS.values():
        assert events_of(ANY_TEXT[change](text)) == events_of(text)


@pytest.mark.parametrize("change", ANY_TABLE)
def test_any_table_reads_the_same_with(change):
    for text in TABLES.values():
        text = text.replace("Acme", "acme")
        assert events_of(ANY_TABLE[change](text)) == events_of(text)


def test_json_keys_and_types_may_be_in_capitals():
    shouted = re.sub(r'"\w+":|"(quote|trade|order)"', lambda match: match[0].upper(), JSON_LINES)
    assert events_of(shouted) == events_of(JSON_LINES)


def test_files_joined_with_cat_are_each_read_under_their_own_header():
    swapped = QUOTES.replace("bid,bid_size,ask,ask_size", "ask,ask_size,bid,bid_size")
    parts = [QUOTES, QUOTES, swapped, TRADES]
    assert events_of("\ufeff".join(parts)) == [event for part in parts for event in events_of(part)]


def trade(ts=T0, price="2.05", size="1", delimiter=",", more="", **options):
    rows = [["ts", "series", "exchange", "price", "size"], [ts, C20, "C", price, size]]
    out = io.StringIO()
    csv.writer(out, delimiter=delimiter).writerows(rows + ([[T0, C20, "C", more, 1]] if more else []))
    return read(out.getvalue(), **options)


@pytest.mark.parametrize(
    ("price", "delimiter", "other_price", "meant"),
    [
        ("1,234", ",", "", "1234.00"),
        ("1.234", ",", "", "1.234"),
        ("1,234", ";", "2,05", "1.234"),
        ("1,234", ";", "2.05", "1234.00"),
        ("1.234", ";", "2,05", "1234.00"),
        ("0,125", ";", "", "0.125"),
        ("1\u00a0234,5", ";", "", "1234.50"),
        ("$1,234.50", ",", "", "1234.50"),
        ("2.05E+00", ",", "", "2.05"),
    ],
)
def test_the_rest_of_the_file_tells_decimal_marks_from_thousands(price, delimiter, other_price, meant):
    assert trade(price=price, delimiter=delimiter, more=other_price).events[0]["price"] == meant


@pytest.mark.parametrize("price", ["1,234", "1.234"])
def test_a_number_that_could_be_either_is_refused(price):
    assert trade(price=price, delimiter=";").invalid == [
        f"line 2: price: '{price}' may mean 1.234 or 1234; write 1.2340 or 1234"
    ]


@pytest.mark.parametrize("price", ["#N/A", "NaN", "inf", "1.2.3", "1 2", "--1", "(1", "about 2", "\uff12"])
def test_what_is_not_a_number_is_refused(price):
    assert "is not a number" in trade(price=price).invalid[0]


@pytest.mark.parametrize("written", ["\u221219.55", "(19.55)", "19.55-", "-$19.55", "($19.55)"])
def test_a_credit_may_be_written_as_accountants_do(written):
    assert events_of(ORDERS.replace("-19.55", written)) == events_of(ORDERS)


@pytest.mark.parametrize(
    "written",
    [
        "2026-06-15 10:00:00",
        "2026/6/15 10:00:00.000",
        "20260615-10:00:00",
        "15.06.2026 10:00:00,0",
        "6/15/2026 10:00:00 AM",
        "15-Jun-26 10:00:00",
        "June 15, 2026 10:00:00",
        "2026-06-15 2:00:00 PM UTC",
        "2026-06-15 19:30:00 +0530",
        "20260615T140000Z",
        "1781532000.0",
    ],
)
def test_times_may_be_spelled_in_many_ways(written):
    assert trade(written, timezone=EASTERN).events[0]["ts"] == T0


def test_a_time_with_no_zone_needs_the_option():
    with pytest.raises(CannotRun, match=r"line 2: ts: .* has no time zone; .*--timezone"):
        trade("2026-06-15 10:00:00")
    line = '{"type":"heartbeat","ts":"2026-06-15T10:00:00"}'
    assert "has no time zone" in read(line).invalid[0]
    assert events_of(line, timezone=EASTERN)[0]["ts"] == T0


def test_the_option_does_not_move_a_vendor_whose_zone_is_documented():
    assert events_of(CBOE_INTERVALS, timezone=ZoneInfo("Asia/Tokyo"))[0]["ts"] == T0


@pytest.mark.parametrize("written", ["2026-03-08 02:30:00", "2026-11-01 01:30:00"])
def test_a_time_that_the_clocks_skip_or_repeat_is_refused(written):
    assert "when the clocks change" in trade(written, timezone=EASTERN).invalid[0]


def test_a_date_that_could_be_either_needs_the_option():
    with pytest.raises(CannotRun, match="--date-order"):
        trade("06/07/2026 14:00:00Z")
    for order, days_later in (("mdy", -8), ("dmy", 21)):
        assert (
            trade("06/07/2026 14:00:00Z", date_order=order).events[0]["ts"] == T0 + days_later * 24 * HOUR_NS
        )


@pytest.mark.parametrize(
    "mangled", ["1.78153E+18", "1781532000000000000.0", "00:00.1", "46188.58333", "46188"]
)
def test_a_time_that_a_spreadsheet_mangled_is_refused(mangled):
    result = trade(mangled, timezone=EASTERN)
    assert result.events == [] and result.invalid[0].startswith(f"line 2: ts: '{mangled}'")


def test_times_that_lost_their_seconds_get_a_remark():
    assert "no seconds" in trade("6/15/2026 10:00", timezone=EASTERN).remarks[0]
    assert read(CBOE_INTERVALS.replace("10:00:00", "10:00")).remarks == []


@pytest.mark.parametrize("name", ["orders", "json_lines", "fix"])
def test_a_code_page_in_a_name_needs_the_option(name):
    content = re.sub("acme", "Société", TEXTS[name], flags=re.IGNORECASE).encode("cp1252")
    assert "--encoding" in " ".join(read(content).invalid)
    assert read(content, encoding="cp1252").of("order")[0]["member"] == "Société"


def test_an_accent_may_be_a_separate_character():
    text = ORDERS.replace("Acme", "Acme\u0301", 1).replace("Acme,", "Acm\u00e9,")
    assert [order["member"] for order in events_of(text)] == ["Acm\u00e9"] * 2


def test_an_unknown_encoding_names_the_cause():
    with pytest.raises(CannotRun, match="cannot be read as 'klingon'"):
        read(QUOTES, encoding="klingon")


def test_a_quoted_cell_may_span_lines_but_a_stray_quote_costs_one_row():
    assert events_of(TRADES.replace("t1", '"t\n1"'))[0]["id"] == "t\n1"
    result = read(TRADES.replace("t1", '"t1'))
    assert [event["id"] for event in result.events] == ["t2"]
    assert result.invalid[0].startswith("line 2: not a CSV row")


@pytest.mark.parametrize(("old", "new", "cells"), [("1200", "1,200", 8), (",AUTO", "", 6)])
def test_a_row_whose_cells_have_shifted_is_refused(old, new, cells):
    assert read(TRADES.replace(old, new)).invalid == [f"line 2: it has {cells} cells, and the header has 7"]


def test_a_shift_is_seen_even_if_it_pushes_out_an_empty_cell():
    assert read(QUOTES.replace("1234.5", "1,234")).invalid == ["line 3: it has 9 cells, and the header has 8"]


def test_a_header_with_no_rows_gets_a_remark():
    assert read(QUOTES.splitlines()[0]).remarks == ["it has a header and no rows"]
