"""ISE .07(c). The market is in tests/support/rule_ise.py."""

from tests.support.rule_ise import check
from tests.support.rule_tables import each_row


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
    a class's aliases            | +1NDX:C40 -1NDXP:C45  | 9.00   |               | n/a     | n/a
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
    a class's aliases           | +1NDX:C40j -1NDXP:C40  | -1.01  |                     | fail
    aliases with one expiry     | +1NDX:C40 -1NDXP:C40   | -7.00  |                     | n/a
    an adjusted root            | +1C40j -1XYZ1:C40      | -7.00  |                     | n/a
    an adjusted alias           | +1NDX:C40j -1NDXP1:C40 | -7.00  |                     | n/a
    one adjusted root           | +1XYZ1:C40j -1XYZ1:C40 | -1.01  |                     | fail
    two strikes                 | +1C45j -1C40           | -7.00  |                     | n/a
    a mechanism                 | +1C40j -1C40           | -7.00  | mechanism=solicited | n/a
    executed at market, sold    | -1C40j@1.00 +1C40@2.01 | market |                     | fail
    executed at market, bought  | +1C40j@1.00 -1C40@2.01 | market |                     | n/a
""")
def test_the_floor_of_a_calendar(row):
    assert check("ise_calendar_min", row) == row.result
