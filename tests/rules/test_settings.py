"""Settings changes. The notation is in tests/support/rule_tables.py."""

import re

import pytest

from tapewatch.engine.events import parse_event
from tapewatch.market.errors import InvalidEvent
from tapewatch.market.symbols import Classes
from tests.reference.settings import is_allowed
from tests.support.engine_runs import run
from tests.support.rule_tables import each_row, market, order, result, settings

MARKET = market("""
    series   | quotes
    C40      | I 3.30x3.50
    C45      | I 1.40x1.55
    XYZ1:C45 | I 1.40x1.55
""")


@each_row("""
    change                                  | cause
    N filter_penny=0.10 class=XYZ until=60  | greater than 0.10
    A filter_nickel=0.15 class=XYZ until=60 | greater than 0.15
    N filter_dime=0.30 class=XYZ until=60   | greater than 0.30
    N filter_dime=0.50 class=XYZ            | until is missing
    N filter_dime=0.50 until=60             | needs a class
    N filter_dime=0.50 series=C40 until=60  | needs a class
    N leg_amount=0.05                       | not a setting of NYSE Arca
    I filter_dime=0.50 class=XYZ until=60   | not a setting of Nasdaq ISE
    C leg_amount=0.05                       | not a setting of Cboe
    I leg_amont=0.05                        | 'leg_amont' is not a setting
    I leg_amount=0.1001                     | at most 0.10
    I leg_percent=500.01                    | at most 500
    I spread_floor=1.01                     | at most 1.00
    I vertical_amount=1.01                  | at most 1.00
    I vertical_percent=11                   | at most 10
    I limit_amount=2.01                     | at most 2.00
    I limit_percent=10.5                    | at most 10
    I max_contracts=9999                    | at least 10000
    I max_shares=99999                      | at least 100000
    I spread_floor=-0.01                    | negative
    I leg_amount=0.05 limit_amount=3        | limit_amount
    I spread_floor=0.50 class=XYZ           | all classes
    I limit_percent=5 series=C40            | all classes
    I max_shares=200000 class=XYZ           | all classes
""")
def test_a_change_beyond_the_rule_is_refused_with_the_limit(row):
    (change,) = settings(row.change)
    assert not is_allowed(change)
    with pytest.raises(InvalidEvent, match=re.escape(row.cause)):
        parse_event(change, Classes())


@each_row("""
    change                                 | cause
    I                                      | names no setting
    I leg_amount=0.05 ts=5 until=5         | later than ts
    I leg_amount=0.05 class=SPY series=C40 | not of class SPY
""")
def test_a_change_that_could_never_apply_is_refused(row):
    with pytest.raises(InvalidEvent, match=row.cause):
        parse_event(*settings(row.change), Classes())


@each_row("""
    change                                   | name          | old   | new    | title
    N filter_penny=0.1001 class=XYZ until=60 | filter_penny  | 0.10  | 0.1001 | Trader Update
    A filter_dime=2 class=XYZ until=60       | filter_dime   | 0.30  | 2.00   | Trader Update
    I leg_amount=0 series=C40                | leg_amount    | 0.10  | 0.00   | Notice
    I leg_percent=500 class=XYZ              | leg_percent   | 500   | 500    | Notice
    I limit_percent=2.5 until=60             | limit_percent | 10    | 2.5    | Notice
    I max_contracts=10000                    | max_contracts | 10000 | 10000  | Notice
""")
def test_an_accepted_change_yields_one_notice_however_often_it_is_sent(row):
    (notice,) = run(settings(row.change) * 2)
    assert (str(notice["old"][row.name]), str(notice["new"][row.name])) == (row.old, row.new)
    assert notice["message"].startswith(row.title)


@each_row("""
    case                     | change                                                | price | result
    2.10 and the wider 0.40  | N filter_nickel=0.40 filter_dime=1 class=XYZ until=9  | 2.50  | pass
    a cent more              | N filter_nickel=0.40 filter_dime=1 class=XYZ until=9  | 2.51  | fail
    the least MPV decides    | N filter_nickel=0.40 class=XYZ until=9                | 2.50  | pass
    a cent more              | N filter_nickel=0.40 class=XYZ until=9                | 2.51  | fail
    a larger MPV does not    | N filter_dime=1 class=XYZ until=9                     | 2.26  | fail
    from its own time        | N filter_nickel=0.25 class=XYZ ts=0 until=9           | 2.35  | pass
    not before               | N filter_nickel=0.25 class=XYZ ts=0.000000001 until=9 | 2.35  | fail
    to the last nanosecond   | N filter_nickel=0.25 class=XYZ until=0.000000001      | 2.35  | pass
    not at its end           | N filter_nickel=0.25 class=XYZ until=0                | 2.35  | fail
    another exchange         | A filter_nickel=0.25 class=XYZ until=9                | 2.35  | fail
    another class            | N filter_nickel=0.25 class=SPY until=9                | 2.35  | fail
""")
def test_a_trading_official_may_widen_the_filter_for_a_while(row):
    events = [*MARKET, *settings(row.change), order("N", "+1C40 -1XYZ1:C45", row.price)]
    assert result("nyse_price_filter", events) == row.result


@each_row("""
    case                       | changes                                                         | result
    all classes                | I leg_amount=0.06                                               | fail
    2% of 3.50 is 0.07         | I leg_percent=2                                                 | pass
    a little less              | I leg_percent=1.9999                                            | fail
    class beats a later all    | I leg_amount=0.07 class=XYZ, I leg_amount=0.01 ts=-5            | pass
    series beats a later class | I leg_amount=0.07 series=C40, I leg_amount=0.01 class=XYZ ts=-5 | pass
    another series             | I leg_amount=0.01 series=C45                                    | pass
    the latest wins            | I leg_amount=0.07, I leg_amount=0.01 ts=-5                      | fail
    of equal times, the later  | I leg_amount=0.01, I leg_amount=0.07                            | pass
    an earlier one returns     | I leg_amount=0.01, I leg_amount=0.07 ts=-5 until=-1             | fail
    each name has its scope    | I leg_amount=0.01, I leg_percent=400 series=C40                 | fail
""")
def test_the_narrowest_and_latest_setting_applies_to_a_leg_seven_cents_through(row):
    events = [*MARKET, *settings(row.changes), order("I", "+1C40@3.57 -1C45@1.50", "")]
    assert result("ise_leg_trade_through", events) == row.result


@each_row("""
    values                              | price  | qty   | code             | result
    spread_floor=0.05                   | -0.05  | 1     | ise_vertical_min | pass
    spread_floor=0.05                   | -0.06  | 1     | ise_vertical_min | fail
    vertical_amount=0.20                | 5.21   | 1     | ise_vertical_max | fail
    vertical_percent=1.5                | 5.075  | 1     | ise_vertical_max | pass
    vertical_percent=1.5                | 5.0751 | 1     | ise_vertical_max | fail
    limit_amount=0.50                   | 2.61   | 1     | ise_limit_price  | fail
    limit_amount=0 limit_percent=3.3333 | 2.1699 | 1     | ise_limit_price  | pass
    limit_amount=0 limit_percent=3.3333 | 2.17   | 1     | ise_limit_price  | fail
    max_contracts=15000                 | 2.00   | 15000 | ise_size_limit   | pass
    max_contracts=15000                 | 2.00   | 15001 | ise_size_limit   | fail
""")
def test_an_ise_value_acts_the_same_from_a_change_and_from_the_rules_file(row):
    (change,) = settings(f"I {row.values}")
    events = [*MARKET, order("I", "+1C40 -1C45", row.price, f"qty={row.qty}")]
    assert result(row.code, [change, *events]) == row.result
    assert result(row.code, events, {"ise": change["set"]}) == row.result
