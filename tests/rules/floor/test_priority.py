"""The notation is in tests/support/rule_crosses.py."""

from tests.support.rule_crosses import cross, verdict
from tests.support.rule_tables import each_row


@each_row("""
    case                       | kind         | interest         | terms   | fills           | result
    as allocated               | regular      | cust=8           |         | cust=8 cross=42 | pass
    one contract short         | regular      | cust=8           |         | cust=7 cross=43 | fail
    in two parts               | regular      | cust=8           |         | cust=4 cust=4   | pass
    short, but nobody passed   | regular      | cust=8 mm=9      |         | cust=7          | pass
    the crowd passed it        | regular      | cust=8 mm=9      |         | mm=9            | fail
    a worse price passed it    | regular      | mm=8 firm=9@1.55 |         | firm=9@1.55     | fail
    later in the same tier     | regular      | mm1=8 mm2=9      |         | mm2=9           | fail
    the other side traded      | regular      | cust=8 mmbid=9   |         | mmbid=9         | pass
    a firm with no priority    | regular      | firm=8           |         | cross=50        | pass
    a market maker after 40%   | facilitation | mm=50            |         | cross=50        | pass
    a solicited order's fill   | solicited    | cust=50          |         | cross=50        | pass
    no fills                   | regular      | cust=8           |         |                 | no_fills
    no book                    | regular      | mm=8             | no_book | mm=8 cross=42   | no_book
    the crowd suffices to fail | regular      | mm=8             | no_book | cross=50        | fail
""")
def test_reported_fills_must_honour_priority(row):
    assert verdict(cross(row.kind, row.interest, row.terms, row.fills)).checks["floor_priority"] == row.result
