"""ISE .07(a). The market is in tests/support/rule_ise.py."""

from tests.support.rule_ise import check
from tests.support.rule_tables import each_row


@each_row("""
    case                             | legs                       | terms         | result
    0.10 above the offer of 3.50     | +1C40@3.60 -1C45@1.50      |               | pass
    the least possible more          | +1C40@3.6001 -1C45@1.50    |               | fail
    0.10 below the bid of 1.40       | +1C40@3.40 -1C45@1.30      |               | pass
    a cent lower                     | +1C40@3.40 -1C45@1.29      |               | fail
    a leg bought far below the bid   | +1C40@3.19 -1C45@1.50      |               | fail
    500% of an offer of 0.01 is less | +1C60@0.06 -1C45@1.50      |               | pass
    a cent more                      | +1C60@0.07 -1C45@1.50      |               | fail
    an offer alone is tested         | +1C65@0.16 -1C45@1.50      |               | fail
    a bid alone sets no ceiling      | +1C70@9.00 -1C45@1.50      |               | pass
    a leg with no market             | +1C99@1.00 -1C45@1.50      |               | no_nbbo
    does not hide another's breach   | +1C99@1.00 -1C45@1.29      |               | fail
    a stock leg is not tested        | +100stock@50.00 -1C45@1.50 |               | pass
    a mechanism is no excuse         | +1C40@3.61 -1C45@1.50      | mechanism=pim | fail
""")
def test_a_leg_may_trade_only_a_little_through_the_nbbo(row):
    assert check("ise_leg_trade_through", row) == row.result


@each_row("""
    case                           | legs                       | terms                      | result
    at the offer and at the bid    | +1C40@3.50 -1C45@1.40      | no_trade_through           | pass
    bought above the offer         | +1C40@3.51 -1C45@1.40      | no_trade_through           | fail
    sold below the bid             | +1C40@3.50 -1C45@1.39      | no_trade_through           | fail
    better than the market         | +1C40@3.25 -1C45@1.60      | no_trade_through           | pass
    the same prices for the seller | +1C40@3.25 -1C45@1.60      | no_trade_through side=sell | fail
    stock at its offer             | +100stock@41.12 -1C45@1.40 | no_trade_through           | pass
    stock above its offer          | +100stock@41.13 -1C45@1.40 | no_trade_through           | fail
    a leg with no market           | +1C99@1.00 -1C45@1.40      | no_trade_through           | no_nbbo
    bought with no offer           | +1C70@9.00 -1C45@1.40      | no_trade_through           | no_nbbo
    sold with no bid               | +1C40@3.50 -1C65@0.01      | no_trade_through           | no_nbbo
    unless another leg fails       | +1C70@9.00 -1C45@1.39      | no_trade_through           | fail
    only the sides needed          | +1C65@0.05 -1C70@0.20      | no_trade_through           | pass
    without the instruction        | +1C40@3.51 -1C45@1.40      |                            | n/a
""")
def test_a_member_may_forbid_any_trade_through(row):
    assert check("ise_no_trade_through", row) == row.result
