"""The notation is in tests/support/rule_crosses.py."""

from tests.support.rule_crosses import cross, entries, verdict
from tests.support.rule_tables import each_row


def allocation(kind, row):
    return {
        name: size for name, (_, size) in verdict(cross(kind, row.interest, row.terms)).allocation.items()
    }


def sizes(text):
    return {name: amounts["size"] for name, amounts in entries(text)}


@each_row("""
    case                          | interest                | terms    | allocation
    nobody else                   |                         |          | cross=50
    a Customer                    | cust=8                  |          | cust=8 cross=42
    firms ahead of one, not after | firm1=3 cust=8 firm2=9  |          | firm1=3 cust=8 cross=39
    up to the last Customer       | cust1=1 firm=3 cust2=8  |          | cust1=1 firm=3 cust2=8 cross=38
    a Customer at another price   | firm=3 cust=8@1.55      |          | cross=50
    a better firm                 | firm=6@1.45             |          | firm=6 cross=44
    price comes first             | cust=40 mm=30@1.45      |          | mm=30 cust=20
    the crowd in its order        | mem=30 mm=30            |          | mem=30 mm=20
    the crowd before a lone firm  | firm=30@1.45 mm=30@1.45 |          | mm=30 firm=20
    both sides: the less crosses  | cust=8 custbid=20       |          | cust=8 custbid=20 cross=30
    a G cross yields to firms     | firm=9                  | g_exempt | firm=9 cross=41
    a G participant comes last    | g=30 firm=9 mm=20       |          | mm=20 firm=9 g=21
    on its own side only          | g=5 firmbid=9           |          | g=5 cross=45
""")
def test_a_regular_cross(row):
    assert allocation("regular", row) == sizes(row.allocation)


@each_row("""
    case                          | interest            | terms | allocation
    the equal crowd waits         | mm=20 non=20 cust=8 |       | cust=8 cross=42
    a better crowd does not       | mm=20@1.45          |       | mm=20 cross=30
    a waiting G brings in no firm | g=5 firm=9          |       | cross=50
    bids count too                | firmbid=4 custbid=7 |       | firmbid=4 custbid=7 cross=39
""")
def test_a_customer_cross(row):
    assert allocation("customer", row) == sizes(row.allocation)


@each_row("""
    case                           | interest                 | terms     | allocation
    40% and then market makers     | mm1=25 mm2=25            |           | cross=20 mm1=25 mm2=5
    40% of 42 rounds down          | cust=8 mm=50             |           | cust=8 cross=16 mm=26
    40% of 2 is nothing            | cust=48 mm=50            |           | cust=48 mm=2
    the facilitator has the rest   | mm=7                     |           | cross=43 mm=7
    a non-member goes first        | mm=50 non=10             |           | non=10 cross=16 mm=24
    members and firms get nothing  | mem=9 g=9 firm=9         |           | cross=50
    a better market maker is first | mm1=50 mm2=10@1.45       |           | mm2=10 cross=16 mm1=24
    a G facilitator yields         | firm=10 mm=50            | g_exempt  | firm=10 cross=16 mm=24
    a better bid bars the rest     | cust=8 mm=9 mmbid=1@1.51 |           | cust=8
    a seller meets bids only       | cust=8 custbid=5         | side=sell | custbid=5 cross=45
""")
def test_a_facilitation(row):
    assert allocation("facilitation", row) == sizes(row.allocation)


@each_row("""
    case                         | interest     | terms    | allocation
    a crowd one short            | mm=49        |          | cross=50
    a crowd that fills it        | mm=30 mem=20 |          | mm=30 mem=20
    firms alone do not count     | firm=90      |          | cross=50
    unless a G participant waits | firm=45 g=9  |          | firm=45 g=5
    a Customer blocks it         | cust=1 mm=48 |          |
    or helps to fill it          | cust=1 mm=49 |          | cust=1 mm=49
    a better price blocks it     | mm=1@1.45    |          |
    a firm blocks a G cross      | firm=1       | g_exempt |
    a better bid bars it         | mmbid=1@1.51 |          |
    equal bids do not            | custbid=5    |          | cross=50
""")
def test_a_solicited_cross(row):
    assert allocation("solicited", row) == sizes(row.allocation)
