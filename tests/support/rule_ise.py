"""The market that ISE's rules are tested in. The notation is in rule_tables.py."""

from tests.support.rule_tables import market, order, result

MARKET = market("""
    series | quotes
    C10    | I 30.80x31.50
    C40    | I 3.10x3.70, C 3.30x3.50
    C45    | I 1.30x1.65, C 1.40x1.55
    C50    | C 0.45x0.60
    C60    | C 0x0.01
    C65    | I -x0.05
    C70    | I 0.20x-
    stock  | O 41.10x41.12
""")


def check(code, row):
    events = [*MARKET, order("I", row.legs, getattr(row, "price", ""), row.terms)]
    return result(code, events)
