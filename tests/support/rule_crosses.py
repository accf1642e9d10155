"""The notation of the floor's tables, for a cross of 50 contracts at 1.50 whose agency order buys.

Interest is listed in time order, each as who and size: `cust` and `firm` are on the book; `mm`, `mem`,
`non` and `g` are a market maker, a member, a non-member and a G-exempt member in the crowd. It offers at
1.50 unless it says `bid` or gives a price: firm1=5@1.45. The rest is as in tests/support/rule_tables.py.
"""

import re

from tests.support.rule_tables import NOW_NS, findings, quotes, series, terms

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
