"""Arca Rules 6.47, 6.75(a) and 6.76(d), for a cross of 50 contracts at 1.50 whose agency order buys.

Interest is listed in time order, each as who and size: `cust` and `firm` are on the book; `mm`, `mem`,
`non` and `g` are a market maker, a member, a non-member and a G-exempt member in the crowd. It offers at
1.50 unless it says `bid` or gives a price: firm1=5@1.45. The rest is as in tests/support/rule_tables.py.
"""

import re

from tests.support.rule_tables import NOW_NS, each_row, findings, quotes, series, terms

ROLES = {"mm": "market_maker", "mem": "member", "non": "non_member", "g": "member"}
AWAY = "C 1.30x1.60"


def entries(text):
    for name, size, price in re.findall(r"(\w+)=(\d+)(?:@([\d.]+))?", text):
        yield name, {"price": price or "1.50", "size": int(size)}


def cross(kind, interest, more="", fills=None):
    event = {"type": "cross", "ts": NOW_NS, "id": "it", "exchange": "N", "kind": kind, "side": "buy"}
    event |= {"series": series("C40"), "price": "1.50", "qty": 50, "book": [], "crowd": []}
    for name, amounts in entries(interest):
        who = re.match(r"cust|firm|mm|mem|non|g", name)[0]
        entry = {"id": name, "side": "buy" if "bid" in name else "sell"} | amounts
        if who in ROLES:
            event["crowd"].append(entry | {"role": ROLES[who], "g_exempt": who == "g"})
        else:
            event["book"].append(entry | {"customer": who == "cust"})
    if fills:
        event["fills"] = [{"against": name} | amounts for name, amounts in entries(fills)]
    if "no_book" in more:
        del event["book"]
    return event | terms(more)


def verdict(event, market=AWAY):
    return findings([*quotes("C40", market), event]).verdicts["it"]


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
    case                           | interest           | terms     | allocation
    40% and then market makers     | mm1=25 mm2=25      |           | cross=20 mm1=25 mm2=5
    40% of 42 rounds down          | cust=8 mm=50       |           | cust=8 cross=16 mm=26
    40% of 2 is nothing            | cust=48 mm=50      |           | cust=48 mm=2
    the facilitator has the rest   | mm=7               |           | cross=43 mm=7
    a non-member goes first        | mm=50 non=10       |           | non=10 cross=16 mm=24
    members and firms get nothing  | mem=9 g=9 firm=9   |           | cross=50
    a better market maker is first | mm1=50 mm2=10@1.45 |           | mm2=10 cross=16 mm1=24
    a G facilitator yields         | firm=10 mm=50      | g_exempt  | firm=10 cross=16 mm=24
    a seller meets bids only       | cust=8 custbid=5   | side=sell | custbid=5 cross=45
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
    bids do not concern a buyer  | custbid=5    |          | cross=50
""")
def test_a_solicited_cross(row):
    assert allocation("solicited", row) == sizes(row.allocation)


@each_row("""
    case                     | quotes                     | interest    | terms      | fills         | result
    at the offer             | C 1.30x1.50                |             |            |               | pass
    above it                 | C 1.30x1.49                |             |            |               | fail
    below a lone bid         | C 1.51x-                   |             |            |               | fail
    one part below the bid   | C 1.45x1.60                | firm=5@1.40 |            |               | fail
    the book stands for Arca | C 1.30x1.60, N 1.30x1.45   |             |            |               | pass
    no book, so Arca counts  | C 1.30x1.60, N 1.30x1.45   |             | no_book    |               | fail
    Arca by another name     | O 1.30x1.45 ask_exchange=N |             |            |               | pass
    nobody else quotes       | N 1.30x1.45                |             |            |               | no_nbbo
    a fill outside           | C 1.30x1.60                |             |            | cross=50@1.61 | fail
    fills inside             | C 1.30x1.49                |             |            | cross=50@1.49 | pass
    another floor            | C 1.30x1.49                |             | exchange=A |               | n/a
""")
def test_nothing_executes_outside_the_nbbo(row):
    found = verdict(cross("regular", row.interest, row.terms, row.fills), row.quotes)
    assert found.checks.get("floor_outside_nbbo", "n/a") == row.result
    if row.result == "fail" and not row.fills:
        assert found.allocation == {}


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
    kind         | interest    | fills           | code                     | result
    facilitation | mm=50       | cross=20 mm=30  | floor_facilitation_share | pass
    facilitation | mm=50       | cross=21 mm=29  | floor_facilitation_share | fail
    facilitation | mm=50       | cross=20 mm=10  | floor_facilitation_share | pass
    facilitation | cust=8 mm=5 | cross=45 mm=5   | floor_facilitation_share | pass
    facilitation | mm=50       |                 | floor_facilitation_share | no_fills
    regular      | mm=50       | cross=50        | floor_facilitation_share | n/a
    solicited    | mm=49       | cross=50        | floor_solicited          | pass
    solicited    | mm=50       | mm=50           | floor_solicited          | pass
    solicited    | mm=50       | mm=49 cross=1   | floor_solicited          | fail
    solicited    | cust=1      | cust=1 cross=49 | floor_solicited          | fail
    solicited    | cust=1      |                 | floor_solicited          | no_fills
    regular      | cust=1      | cross=50        | floor_solicited          | n/a
""")
def test_the_facilitators_share_and_the_solicited_order(row):
    assert verdict(cross(row.kind, row.interest, fills=row.fills)).checks.get(row.code, "n/a") == row.result
