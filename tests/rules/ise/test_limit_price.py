"""ISE .07(d). The market is in tests/support/rule_ise.py."""

from tests.support.rule_ise import check
from tests.support.rule_tables import each_row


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
