"""What an alert says of its own limits, and of what is at stake. The notation is in rule_tables.py."""

import orjson
import pytest

from tapewatch.cli.results import Results
from tests.support.rule_crosses import cross
from tests.support.rule_tables import alerts, at, each_row, gap, order, quotes, series, trade

EVENTS = {
    "nyse_price_filter": order("N", "+1C40 -1C45", "2.30", "qty=7"),
    "missed_reject": order("N", "+1C40 -1C45", "2.30", "reported=accepted"),
    "unfounded_reject": order("N", "+1C40 -1C45", "2.00", "reported=rejected"),
    "ise_limit_price": order("I", "+1C40 -1C45", "4.20"),
    "ise_vertical_min": order("I", "+1C40 -1C45", "-1.01", "qty=2"),
    "ise_size_limit": order("I", "+1C40 -1C45", "2.00", "qty=10001"),
    "ise_leg_trade_through": order("I", "+1C45@1.50 +3C40@3.65", "", "qty=2"),
    "ise_no_trade_through": order("I", "+100stock@41.15 -1C45@1.40", "", "qty=2 no_trade_through"),
    "floor_outside_nbbo": cross("regular", "", "price=3.40", "cross=20@3.40 cross=30@3.60"),
    "floor_priority": cross("regular", "cust=5@3.40", "price=3.40", "cross=50@3.40"),
    "trade_through": trade("it", "M", "3.60", "I"),
}


def alert_of(code, *more, terms=""):
    market = [
        *quotes("C40", f"I 3.30x3.50 {terms}"),
        *quotes("C45", "I 1.40x1.55"),
        *quotes("stock", "O 41.10x41.12"),
    ]
    (alert,) = [alert for alert in alerts([*market, *more, EVENTS[code]]) if alert["code"] == code]
    return alert


@each_row("""
    code                  | always            | after_a_gap
    nyse_price_filter     | rule_replaced     | incomplete_market
    missed_reject         | rule_replaced     | incomplete_market
    ise_limit_price       |                   |
    ise_vertical_min      |                   |
    ise_leg_trade_through |                   | incomplete_market
    floor_outside_nbbo    |                   | incomplete_market
    floor_priority        |                   |
    trade_through         | unseen_exceptions | incomplete_market crossed_or_opening
""")
def test_an_alert_has_the_caveats_of_its_rule_and_of_the_market_that_it_reads(row):
    whole, gapped = alert_of(row.code), alert_of(row.code, gap("exchange=X"))
    assert whole["caveats"] == row.always.split()
    assert gapped["caveats"] == [*row.after_a_gap.split(), *row.always.split()]
    assert whole["id"] == gapped["id"]


@pytest.mark.parametrize(
    "code",
    [
        "nyse_price_filter",
        "missed_reject",
        "unfounded_reject",
        "ise_limit_price",
        "ise_leg_trade_through",
        "floor_outside_nbbo",
    ],
)
def test_an_alert_on_a_sample_gives_its_age(code):
    alert = alert_of(code, terms="sampled ts=-42")
    assert ("sampled_quote" in alert["caveats"], alert["sample_age_ns"]) == (True, 42 * 10**9)
    assert "sample_age_ns" not in alert_of(code)


@pytest.mark.parametrize(("requoted", "hidden"), [("", True), ("M 3x4 ts=-10", False)])
def test_a_confirmed_nbbo_does_not_show_that_the_prints_exchange_had_opened(requoted, hidden):
    confirmation = {"type": "confirmation", "ts": at(-20), "series": series("C40")}
    alert = alert_of("trade_through", gap("exchange=M"), confirmation, *quotes("C40", requoted))
    assert alert["caveats"] == ["crossed_or_opening"] * hidden + ["unseen_exceptions"]


@each_row("""
    code                  | excess | at_stake
    nyse_price_filter     | 0.05   | 35.00
    ise_vertical_min      | 0.01   | 2.00
    ise_leg_trade_through | 0.05   | 30.00
    ise_no_trade_through  | 0.03   | 6.00
    floor_outside_nbbo    | 0.10   | 300.00
    trade_through         | 0.10   | 30.00
    ise_size_limit        |        |
    floor_priority        |        |
    missed_reject         |        |
""")
def test_the_excess_is_past_the_bound_and_the_stake_is_in_dollars(row):
    alert = alert_of(row.code)
    assert (alert["excess"], alert["at_stake"]) == (row.excess or None, row.at_stake or None)


def test_a_terminal_shows_the_caveats_and_the_samples_age(capsys, monkeypatch):
    alert = alert_of("nyse_price_filter", terms="sampled ts=-42")
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    Results(as_json=False).write([orjson.dumps(alert | {"caveats": [*alert["caveats"], "of_a_later\x1b"]})])
    screen = " ".join(capsys.readouterr().out.split())
    for words in ("has since replaced this rule", "sample was 42.000 s old", r"Caveat: of_a_later\x1b."):
        assert words in screen
