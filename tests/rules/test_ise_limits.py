"""ISE Rule 722 Supplementary Material .07. The notation is in tests/support/rule_tables.py."""

from tests.support.rule_tables import each_row, market, order, result

MARKET = market("""
    series | quotes
    C10    | I 30.80x31.50
    C40    | I 3.10x3.70, C 3.30x3.50
    C45    | I 1.30x1.65, C 1.40x1.55
    C50    | C 0.45x0.60
    C60    | C 0x0.01
    C65    | I -x0.05
    C70    | I 0.20x-
    stock  | O 41.10x41.12
""")
DEAREST = market("""
    series | quotes
    C40    | I 200000x200000
    P40    | I 200000x200000
    C45    | I 0.01x0.02
""")


def check(code, row):
    events = [*MARKET, order("I", row.legs, getattr(row, "price", ""), row.terms)]
    return result(code, events)


@each_row("""
    case                             | legs                       | terms         | result
    0.10 above the offer of 3.50     | +1C40@3.60 -1C45@1.50      |               | pass
    the least possible more          | +1C40@3.6001 -1C45@1.50    |               | fail
    0.10 below the bid of 1.40       | +1C40@3.40 -1C45@1.30      |               | pass
    a cent lower                     | +1C40@3.40 -1C45@1.29      |               | fail
    a leg bought far below the bid   | +1C40@3.19 -1C45@1.50      |               | fail
    500% of an offer of 0.01 is less | +1C60@0.06 -1C45@1.50      |               | pass
    a cent more                      | +1C60@0.07 -1C45@1.50      |               | fail
    an offer alone is tested         | +1C65@0.16 -1C45@1.50      |               | fail
    a bid alone sets no ceiling      | +1C70@9.00 -1C45@1.50      |               | pass
    a leg with no market             | +1C99@1.00 -1C45@1.50      |               | no_nbbo
    does not hide another's breach   | +1C99@1.00 -1C45@1.29      |               | fail
    a stock leg is not tested        | +100stock@50.00 -1C45@1.50 |               | pass
    a mechanism is no excuse         | +1C40@3.61 -1C45@1.50      | mechanism=pim | fail
""")
def test_a_leg_may_trade_only_a_little_through_the_nbbo(row):
    assert check("ise_leg_trade_through", row) == row.result


@each_row("""
    case                           | legs                       | terms                      | result
    at the offer and at the bid    | +1C40@3.50 -1C45@1.40      | no_trade_through           | pass
    bought above the offer         | +1C40@3.51 -1C45@1.40      | no_trade_through           | fail
    sold below the bid             | +1C40@3.50 -1C45@1.39      | no_trade_through           | fail
    better than the market         | +1C40@3.25 -1C45@1.60      | no_trade_through           | pass
    the same prices for the seller | +1C40@3.25 -1C45@1.60      | no_trade_through side=sell | fail
    stock at its offer             | +100stock@41.12 -1C45@1.40 | no_trade_through           | pass
    stock above its offer          | +100stock@41.13 -1C45@1.40 | no_trade_through           | fail
    a leg with no market           | +1C99@1.00 -1C45@1.40      | no_trade_through           | no_nbbo
    without the instruction        | +1C40@3.51 -1C45@1.40      |                            | n/a
""")
def test_a_member_may_forbid_any_trade_through(row):
    assert check("ise_no_trade_through", row) == row.result


@each_row("""
    case                        | legs            | price  | terms     | result
    a cent for each of 3 + 4    | +3C40 +4P40     | 0.07   |           | pass
    a cent less                 | +3C40 +4P40     | 0.06   |           | fail
    a quote                     | +3C40 +4P40     | 0.06   | is_quote  | fail
    a sale                      | +3C40 +4P40     | 0.06   | side=sell | fail
    all legs sold, for a credit | -3C40 -4P40     | -0.07  |           | pass
    a cent less credit          | -3C40 -4P40     | -0.06  |           | fail
    shares add nothing          | +100stock +2P40 | 0.02   |           | pass
    a cent less                 | +100stock +2P40 | 0.01   |           | fail
    stock on the other side     | -100stock +2P40 | 0.01   |           | n/a
    legs on both sides          | +3C40 -4P40     | 0.00   |           | n/a
    a market order              | +3C40 +4P40     | market |           | n/a
""")
def test_the_minimum_price(row):
    assert check("ise_minimum_price", row) == row.result


@each_row("""
    case                         | legs                  | price  | terms         | minimum | maximum
    1.00 below zero              | +1C40 -1C45           | -1.00  |               | pass    | pass
    a cent lower                 | +1C40 -1C45           | -1.01  |               | fail    | pass
    a width of 5 and 10% of it   | +1C40 -1C45           | 5.50   |               | pass    | pass
    a cent more                  | +1C40 -1C45           | 5.51   |               | pass    | fail
    a width of 30 and 1.00       | +1C10 -1C40           | 31.00  |               | pass    | pass
    a cent more                  | +1C10 -1C40           | 31.01  |               | pass    | fail
    puts: long the higher strike | +1P45 -1P40           | 5.51   |               | pass    | fail
    opposite legs sell it        | -1C40 +1C45           | -5.50  |               | pass    | pass
    a cent more credit           | -1C40 +1C45           | -5.51  |               | pass    | fail
    paying to sell it            | -1C40 +1C45           | 1.01   |               | fail    | pass
    a sale as written            | +1C40 -1C45           | -1.01  | side=sell     | fail    | pass
    four times each bound        | +4C40 -4C45           | 22.00  |               | pass    | pass
    a cent more                  | +4C40 -4C45           | 22.01  |               | pass    | fail
    four times the floor         | +4C40 -4C45           | -4.00  |               | pass    | pass
    a quote                      | +1C40 -1C45           | 5.51   | is_quote      | pass    | fail
    a mechanism                  | +1C40 -1C45           | 9.00   | mechanism=pim | n/a     | n/a
    unequal ratios               | +1C40 -2C45           | 9.00   |               | n/a     | n/a
    a call and a put             | +1C40 -1P45           | 9.00   |               | n/a     | n/a
    two roots                    | +1C40 -1XYZ1:C45      | 9.00   |               | n/a     | n/a
    two expiries                 | +1C40j -1C45          | 9.00   |               | n/a     | n/a
    a market order, on entry     | +1C40 -1C45           | market |               | n/a     | n/a
    executed at market, bought   | +1C40@6.50 -1C45@1.00 | market |               | n/a     | pass
    a cent more                  | +1C40@6.51 -1C45@1.00 | market |               | n/a     | fail
    executed at market, sold     | +1C40@1.00 -1C45@2.00 | market | side=sell     | pass    | n/a
    a cent lower                 | -1C40@1.00 +1C45@2.01 | market |               | fail    | n/a
    a limit order's execution    | +1C40@9.00 -1C45@1.00 |        |               | n/a     | n/a
""")
def test_the_bounds_of_a_vertical(row):
    assert (check("ise_vertical_min", row), check("ise_vertical_max", row)) == (row.minimum, row.maximum)


@each_row("""
    case                        | legs                   | price  | terms               | result
    1.00 below zero             | +1C40j -1C40           | -1.00  |                     | pass
    a cent lower                | +1C40j -1C40           | -1.01  |                     | fail
    puts: long the later expiry | -1P40 +1P40j           | -1.01  |                     | fail
    opposite legs sell it       | +1C40 -1C40j           | -7.00  |                     | pass
    paying to sell it           | +1C40 -1C40j           | 1.01   |                     | fail
    twice the floor             | +2C40j -2C40           | -2.00  |                     | pass
    a cent lower                | +2C40j -2C40           | -2.01  |                     | fail
    two strikes                 | +1C45j -1C40           | -7.00  |                     | n/a
    a mechanism                 | +1C40j -1C40           | -7.00  | mechanism=solicited | n/a
    executed at market, sold    | -1C40j@1.00 +1C40@2.01 | market |                     | fail
    executed at market, bought  | +1C40j@1.00 -1C40@2.01 | market |                     | n/a
""")
def test_the_floor_of_a_calendar(row):
    assert check("ise_calendar_min", row) == row.result


@each_row("""
    case                                | legs            | price  | terms     | result
    ISE's own 3.70 - 1.30, and 2.00     | +1C40 -1C45     | 4.40   |           | pass
    a cent more                         | +1C40 -1C45     | 4.41   |           | fail
    a sale: 3.10 - 1.65 - 2.00          | +1C40 -1C45     | -0.55  | side=sell | pass
    a cent lower                        | +1C40 -1C45     | -0.56  | side=sell | fail
    10% of 31.50 - 3.10 is greater      | +1C10 -1C40     | 31.24  |           | pass
    a cent more                         | +1C10 -1C40     | 31.25  |           | fail
    10% of a credit of 30.80 - 3.70     | -1C10 +1C40     | -24.39 |           | pass
    a cent less credit                  | -1C10 +1C40     | -24.38 |           | fail
    only the sides needed: -0.15 + 2.00 | +1C65 -1C70     | 1.86   |           | fail
    a side that ISE lacks               | -1C65 +1C40     | 9.00   |           | no_exchange_quote
    quoted elsewhere only               | +1C40 -1C50     | 9.00   |           | no_exchange_quote
    a stock leg                         | +100stock -1C50 | 99.00  |           | stock_leg
    a quote                             | +1C40 -1C45     | 9.00   | is_quote  | n/a
    a market order                      | +1C40 -1C45     | market |           | n/a
""")
def test_limit_order_price_protection(row):
    assert check("ise_limit_price", row) == row.result


@each_row("""
    case                    | legs                  | price  | terms              | result
    10,000 on a leg         | +1C40 -4C45           | 0      | qty=2500           | pass
    10,004                  | +1C40 -4C45           | 0      | qty=2501           | fail
    10,001                  | +1C40 -1C45           | 0      | qty=10001          | fail
    a quote                 | +1C40 -1C45           | 0      | qty=10001 is_quote | fail
    a market order          | +1C40 -1C45           | market | qty=10001          | fail
    100,000 shares          | +50stock -1C45        | 20     | qty=2000           | pass
    100,050 shares          | +50stock -1C45        | 20     | qty=2001           | fail
    the largest valid order | +1000000C40 -1C45     | 0      | qty=1000000000     | fail
    an execution            | +1C40@3.40 -1C45@1.50 |        | qty=10001          | n/a
""")
def test_the_size_limit(row):
    assert check("ise_size_limit", row) == row.result


@each_row("""
    case                 | legs                          | price           | code                  | result
    10% of a vast contra | +45000C40 -1C45               | 9899999999.989  | ise_limit_price       | pass
    a little more        | +45000C40 -1C45               | 9899999999.9891 | ise_limit_price       | fail
    the dearest contra   | +1000000C40 +1000000P40       | 10000000000     | ise_limit_price       | pass
    the largest credit   | -1000000C40 -1000000P40       | -10000000000    | ise_limit_price       | fail
    the widest vertical  | +1000000C0.001 -1000000C99999 | 10000000000     | ise_vertical_max      | pass
    the dearest bid      | +1C45@0.01 -1C40@199999.90    |                 | ise_leg_trade_through | pass
    a cent lower         | +1C45@0.01 -1C40@199999.89    |                 | ise_leg_trade_through | fail
""")
def test_the_arithmetic_stays_exact_at_the_limits_of_input(row):
    assert result(row.code, [*DEAREST, order("I", row.legs, row.price)]) == row.result
