"""Trade-throughs on the tape. The notation is in tests/support/rule_tables.py."""

import pytest

from tests.support.rule_tables import each_row, findings, quotes, settings, trade

CBOE = quotes("C40", "C 1.40x1.55")


def alert(events):
    return " ".join(code for _, code in findings(events).alerts) or "none"


@each_row("""
    case                         | price  | quotes                                       | alert
    at the offer                 | 1.55   | C 1.40x1.55                                  | none
    above it                     | 1.5501 | C 1.40x1.55                                  | trade_through
    at the bid                   | 1.40   | C 1.40x1.55                                  | none
    below it                     | 1.39   | C 1.40x1.55                                  | trade_through
    through two, one alert       | 1.70   | C 1.40x1.55, X 1.40x1.60                     | trade_through
    its own exchange's quote     | 1.70   | M 1.40x1.55                                  | none
    no quotes                    | 1.70   |                                              | none
    shown for one second         | 1.70   | C 1.40x1.55 ts=-1                            | trade_through
    a nanosecond less            | 1.70   | C 1.40x1.55 ts=-0.999999999                  | none
    moving, but always better    | 1.70   | C 1.40x1.55, C 1.40x1.65 ts=-0.5             | trade_through
    it flickered to the price    | 1.70   | C -x1.55, C -x1.70 ts=-0.5, C -x1.55 ts=-0.4 | none
    a flicker that never counted | 1.70   | C -x1.55, C -x1.70 ts=-0.5, C -x1.55 ts=-0.5 | trade_through
    gone at the trade's time     | 1.70   | C 1.40x1.55, C 1.40x1.70 ts=0                | none
    two exchanges in relay       | 1.70   | C -x1.55, X -x1.55 ts=-0.6, C -x1.70 ts=-0.5 | none
    non-firm for a moment        | 1.70   | C -x1.55 condition=F, C -x1.55 ts=-0.5       | none
    expired within the second    | 1.70   | C -x1.55 ts=-43200.6, C -x1.55 ts=-0.5       | none
    renewed just in time         | 1.70   | C -x1.55 ts=-43200.5, C -x1.55 ts=-0.5       | trade_through
    a locked market              | 1.70   | C 1.40x1.55, X 1.55x1.80                     | trade_through
    a crossed market             | 1.70   | C 1.40x1.55, X 1.56x1.80                     | none
    crossed until just before    | 1.70   | C 1.40x1.55, X 1.56x1.80, X 1.40x1.80 ts=0   | trade_through
    consolidated                 | 1.70   | O 1.40x1.55                                  | trade_through
    naming the trade's exchange  | 1.70   | O 1.40x1.55 ask_exchange=M                   | none
    naming it on the other side  | 1.70   | O 1.40x1.55 bid_exchange=M                   | trade_through
""")
def test_an_electronic_trade_on_miax(row):
    assert alert([*quotes("C40", row.quotes), trade("it", "M", row.price, "I")]) == row.alert


@each_row("""
    case                 | on | conditions      | alert
    protected            | M  | Ice_            | trade_through
    protected on ISE     | I  | Ice_            | trade_through
    sweeps               | I  | Sbd             | none
    auctions             | I  | a               | none
    reopenings           | I  | J               | none
    late reports         | I  | BDFH            | none
    after hours          | I  | uv              | none
    unknown              | I  | z               | none
    legs away from ISE   | M  | fghijklmnopqrst | none
    legs on ISE          | I  | fghijklmnopqrs  | ise_leg_trade_through
    proprietary products | I  | t               | none
""")
def test_the_condition_of_a_print_far_above_the_offer(row):
    for condition in row.conditions.replace("_", " "):
        assert alert([*CBOE, trade("it", row.on, "1.90", condition)]) == row.alert, condition


@each_row("""
    case             | price  | changes                      | alert
    0.10 above 1.55  | 1.65   |                              | none
    a little more    | 1.6501 |                              | ise_leg_trade_through
    0.10 below 1.40  | 1.30   |                              | none
    a cent lower     | 1.29   |                              | ise_leg_trade_through
    a tighter series | 1.58   | I leg_amount=0.02 series=C40 | ise_leg_trade_through
    2% of 1.55       | 1.581  | I leg_percent=2              | none
    a little more    | 1.5811 | I leg_percent=2              | ise_leg_trade_through
""")
def test_a_leg_printed_on_ise(row):
    assert alert([*CBOE, *settings(row.changes), trade("it", "I", row.price, "f")]) == row.alert


@each_row("""
    case                      | cancels            | retracted
    the latest goes first     | ts=5               | second
    then the one before       | ts=5, ts=6         | second first
    and no more               | ts=5, ts=6, ts=7   | second first
    only trades before it     | ts=0.5             | first
    another size              | ts=5 size=4        |
    another price             | ts=5 price=1.91    |
    another exchange          | ts=5 exchange=X    |
    another series            | ts=5 series=C45    |
    the end of New York's day | ts=46799.999999999 | second
    the next day              | ts=46800           |
""")
@pytest.mark.parametrize("condition", "ACEG")
def test_a_cancel_retracts_an_alert(row, condition):
    trades = [trade("first", "M", "1.90", "I"), trade("second", "M", "1.90", "I", "ts=1")]
    cancels = [trade(f"c{n}", "M", "1.90", condition, more) for n, more in enumerate(row.cancels.split(","))]
    assert [ref for ref, _ in findings([*CBOE, *trades, *cancels]).retractions] == row.retracted.split()


@each_row("""
    case                               | conditions | retracted
    a later sweep takes the cancel     | ISA        |
    and the next cancel the alert      | ISAA       | t0
    an earlier sweep does not          | SIA        | t1
    sweeps between two alerts          | ISSIAAA    | t3
    one cancel more                    | ISSIAAAA   | t3 t0
    a print with no condition counts   | I?A        |
    a cancelled sweep is not cancelled | ISASAA     | t0
""")
@pytest.mark.parametrize("apart", [0, 1])
def test_a_cancel_takes_the_latest_trade_whether_or_not_it_was_alerted(row, apart):
    prints = [trade(f"t{n}", "M", "1.90", one, f"ts={n * apart}") for n, one in enumerate(row.conditions)]
    assert [ref for ref, _ in findings([*CBOE, *prints]).retractions] == row.retracted.split()


def test_one_cancel_retracts_one_of_two_trades_that_share_an_id_and_a_time():
    prints = [trade("same", "M", "1.90", "I"), trade("same", "M", "1.90", "c"), trade("c", "M", "1.90", "A")]
    found = findings([*CBOE, *prints])
    assert (len(found.alerts), len(found.retractions)) == (2, 1)
