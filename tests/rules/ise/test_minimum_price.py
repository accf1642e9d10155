"""ISE .07(b). The market is in tests/support/rule_ise.py."""

from tests.support.rule_ise import check
from tests.support.rule_tables import each_row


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
