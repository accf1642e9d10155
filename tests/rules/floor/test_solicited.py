"""The notation is in tests/support/rule_crosses.py."""

from tests.support.rule_crosses import cross, verdict
from tests.support.rule_tables import each_row


@each_row("""
    kind      | interest     | fills           | result
    solicited | mm=49        | cross=50        | pass
    solicited | mm=50        | mm=50           | pass
    solicited | mm=50        | mm=49 cross=1   | fail
    solicited | cust=1       | cust=1 cross=49 | fail
    solicited | cust=1       |                 | no_fills
    solicited | mmbid=1@1.51 | cross=50        | fail
    solicited | custbid=1    | cross=50        | pass
    solicited | cust=1@1.55  | cross=50@1.56   | fail
    solicited | cust=1       | cross=50@1.49   | pass
    regular   | cust=1       | cross=50        | n/a
""")
def test_a_solicited_order_trades_only_where_the_rule_lets_it(row):
    checks = verdict(cross(row.kind, row.interest, fills=row.fills)).checks
    assert checks.get("floor_solicited", "n/a") == row.result
