"""ISE .07(e). The market is in tests/support/rule_ise.py."""

from tests.support.rule_ise import check
from tests.support.rule_tables import each_row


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
