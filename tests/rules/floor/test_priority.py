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


@each_row("""
    case                         | kind         | interest            | fills                     | result
    a better bid bars a buy      | facilitation | custbid=5@1.51      | cross=50                  | fail
    in the crowd too             | facilitation | mmbid=5@1.51        | cross=50                  | fail
    an equal bid does not        | facilitation | custbid=5           | cross=50                  | pass
    barred, and not crossed      | facilitation | mmbid=5@1.51 cust=8 | cust=8                    | pass
    left to floor_solicited      | solicited    | custbid=5@1.51      | cross=50                  | pass
    filled through an offer      | regular      | cust=8@1.55         | cross=50@1.56             | fail
    filled at a Customer's offer | regular      | cust=8@1.55         | cross=50@1.55             | fail
    filled under a bid           | regular      | custbid=8@1.45      | cross=50@1.44             | fail
    filled clear of the offer    | regular      | cust=8              | cross=50@1.49             | pass
    one part through it          | regular      | cust=8@1.55         | cross=40 cross=10@1.56    | fail
    the offer was cleared first  | regular      | cust=8@1.55         | cust=8@1.55 cross=42@1.56 | pass
    a seller got too little      | regular      | cust=8              | cust=8@1.49 cross=42      | fail
    a buyer paid too much        | regular      | custbid=8           | custbid=8@1.51 cross=42   | fail
    a seller got more            | regular      | cust=8@1.45         | cust=8 cross=42           | pass
""")
def test_priority_on_both_sides_and_at_the_prices_really_filled(row):
    assert verdict(cross(row.kind, row.interest, fills=row.fills)).checks["floor_priority"] == row.result
