"""Arca Rule 6.91 and MKT Rule 980NY, Commentary .05. The notation is in tests/support/rule_tables.py."""

from tests.support.rule_tables import each_row, market, order, quotes, result, settings

CODE = "nyse_price_filter"
MARKET = market("""
    series     | quotes
    C35        | C 6.40x6.70
    C40        | C 3.30x3.60, X 3.20x3.50
    C42        | C 2.90x3.00
    C45        | C 1.40x1.55
    C50        | C 0.45x0.60
    C60        | C 0x0.05
    C65        | C -x0.05
    C70        | C 0.05x-
    SPY:C600   | C 9.12x9.15
    SPY:C605   | C 6.31x6.33
    SPY1:C605  | C 6.31x6.33
    AAPL:C200  | C 4.10x4.20
    AAPL:C205  | C 2.21x2.24
    AAPL:C190  | C 9.00x9.20
    AAPL1:C200 | C 4.10x4.20
    stock      | O 41.10x41.12
""")


@each_row("""
    case                                   | on | legs                   | price  | terms     | result
    dimes: 6.70 - 3.30 + 0.30              | N  | +1C35 -1C40            | 3.70   |           | pass
    a cent more                            | N  | +1C35 -1C40            | 3.71   |           | fail
    the least possible more                | N  | +1C35 -1C40            | 3.7001 |           | fail
    the same on American                   | A  | +1C35 -1C40            | 3.71   |           | fail
    a nickel leg: 3.50 - 1.40 + 0.15       | N  | +1C40 -1C45            | 2.25   |           | pass
    a cent more                            | N  | +1C40 -1C45            | 2.26   |           | fail
    pennies: 9.15 - 6.31 + 0.10            | N  | +1SPY:C600 -1SPY:C605  | 2.94   |           | pass
    a cent more                            | N  | +1SPY:C600 -1SPY:C605  | 2.95   |           | fail
    an adjusted root has its class's tick  | N  | +1SPY:C600 -1SPY1:C605 | 2.95   |           | fail
    bought at 3.00, a dime: -3.40 + 0.30   | N  | -1C35 +1C42            | -3.10  |           | pass
    a cent less credit                     | N  | -1C35 +1C42            | -3.09  |           | fail
    sold at 2.90, a nickel: 3.80 + 0.15    | N  | +1C35 -1C42            | 3.96   |           | fail
    a sale: 3.30 - 1.55 - 0.15             | N  | +1C40 -1C45            | 1.60   | side=sell | pass
    a cent lower                           | N  | +1C40 -1C45            | 1.59   | side=sell | fail
    (c) 3x4 nickels: 2.85 + 3 * 0.15       | N  | +3C45 -4C50            | 3.30   |           | pass
    a cent more                            | N  | +3C45 -4C50            | 3.31   |           | fail
    (d) 3 dimes, 4 nickels: 4.90 + 0.60    | N  | +3C40 -4C45            | 5.50   |           | pass
    a cent more                            | N  | +3C40 -4C45            | 5.51   |           | fail
    (d) 1 dime, 4 nickels: -2.10 + 0.30    | N  | +1C40 -4C45            | -1.80  |           | pass
    a cent less credit                     | N  | +1C40 -4C45            | -1.79  |           | fail
    a middle leg is ignored: 1.55 + 0.60   | N  | +2C35 +3C45 -5C40      | 2.15   |           | pass
    a cent more                            | N  | +2C35 +3C45 -5C40      | 2.16   |           | fail
    tied legs all count: 1.65 + 0.15       | N  | +1C35 -2C40 +1C45      | 1.81   |           | fail
    (e) a zero bid is a market: 0.60 + .15 | N  | +1C50 -1C60            | 0.76   |           | fail
    (e) no bid, though none is needed      | N  | +1C65 -1C50            | 9.00   |           | no_nbbo
    (e) no offer, though none is needed    | N  | +1C50 -1C70            | 9.00   |           | no_nbbo
    (e) never quoted                       | N  | +1C50 -1C99            | 9.00   |           | no_nbbo
    a stock leg                            | N  | +100stock -1C99        | 99.00  |           | stock_leg
    a market order                         | N  | +1C35 -1C40            | market |           | n/a
    an execution                           | N  | +1C35@9.00 -1C40@1.00  |        |           | n/a
    another exchange                       | C  | +1C35 -1C40            | 9.00   |           | n/a
""")
def test_the_price_filter(row):
    assert result(CODE, [*MARKET, order(row.on, row.legs, row.price, row.terms)]) == row.result


@each_row("""
    case                                 | legs                     | price | result
    a penny under $3: 4.20 - 2.21 + 0.10 | +1AAPL:C200 -1AAPL:C205  | 2.09  | pass
    a cent more                          | +1AAPL:C200 -1AAPL:C205  | 2.10  | fail
    nickels from $3: 9.20 - 4.10 + 0.15  | +1AAPL:C190 -1AAPL:C200  | 5.25  | pass
    a cent more                          | +1AAPL:C190 -1AAPL:C200  | 5.26  | fail
    a root's own entry beats its class's | +1AAPL:C190 -1AAPL1:C200 | 5.21  | fail
""")
def test_ticks_from_the_rules_file(row):
    rules_file = {"ticks": {"penny": ["AAPL"], "all_penny": ["AAPL1"]}}
    assert result(CODE, [*MARKET, order("N", row.legs, row.price)], rules_file) == row.result


@each_row("""
    case                                   | legs               | price | result
    1 dime, 4 nickels: -2.10 + 0.30        | +1C40 -4C45        | -1.80 | pass
    a cent less credit                     | +1C40 -4C45        | -1.79 | fail
    a nickel among the least: -4.85 + 0.50 | +1C40 +1C45 -3C40j | -4.35 | pass
    a cent less credit                     | +1C40 +1C45 -3C40j | -4.34 | fail
""")
def test_each_end_takes_its_smallest_mpv_even_when_that_is_widened(row):
    widening = settings("N filter_nickel=0.50 class=XYZ until=9")
    events = [*MARKET, *quotes("C40j", "C 3.30x3.60"), *widening, order("N", row.legs, row.price)]
    assert result(CODE, events) == row.result


@each_row("""
    case                      | quotes                                     | result
    a better offer counts     | X 1.00x1.20                                | fail
    auto-execution            | X 1.00x1.20 condition=A                    | fail
    customer bid              | X 1.00x1.20 condition=B                    | fail
    customer offer            | X 1.00x1.20 condition=O                    | fail
    customers on both sides   | X 1.00x1.20 condition=C                    | fail
    bid not firm              | X 1.00x1.20 condition=Y                    | fail
    offer not firm            | X 1.00x1.20 condition=X                    | pass
    non-firm                  | X 1.00x1.20 condition=F                    | pass
    indicative                | X 1.00x1.20 condition=I                    | pass
    rotation                  | X 1.00x1.20 condition=R                    | pass
    halted                    | X 1.00x1.20 condition=T                    | pass
    an offer of zero is none  | X 1.00x0                                   | pass
    consolidated              | O 1.00x1.20                                | fail
    at the order's own time   | X 1.00x1.20 ts=0                           | fail
    a nanosecond after it     | X 1.00x1.20 ts=0.000000001                 | pass
    twelve hours old          | X 1.00x1.20 ts=-43200                      | fail
    and a nanosecond          | X 1.00x1.20 ts=-43200.000000001            | pass
    replaced at the same time | X 1.00x1.20, X 1.00x1.60                   | pass
    replaced by a halt        | X 1.00x1.20, X 1.00x1.20 ts=-5 condition=T | pass
""")
def test_which_offers_make_the_nbbo(row):
    """The order is sound on Cboe's offer of 1.55, and too high on one of 1.20."""
    events = [*MARKET, *quotes("C45", row.quotes), order("N", "+1C45 -1C50", "1.10")]
    assert result(CODE, events) == row.result


@each_row("""
    case               | quotes                   | result
    zero with no size  | C 0x0.05                 | pass
    zero with a size   | C 0x0.05 bid_size=5      | no_nbbo
    zero with no offer | C 0x0, X -x0.05          | no_nbbo
    offer not firm     | C 0x9 condition=X, X -x1 | pass
    bid not firm       | C 0.05x0.10 condition=Y  | no_nbbo
""")
def test_which_bids_make_the_nbbo(row):
    assert (
        result(CODE, [*MARKET, *quotes("C55", row.quotes), order("N", "+1C50 -1C55", "0.10")]) == row.result
    )
