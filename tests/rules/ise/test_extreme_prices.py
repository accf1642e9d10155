from tests.support.rule_tables import each_row, market, order, result

DEAREST = market("""
    series | quotes
    C40    | I 200000x200000
    P40    | I 200000x200000
    C45    | I 0.01x0.02
""")


@each_row("""
    case                 | legs                          | price           | code                  | result
    10% of a vast contra | +45000C40 -1C45               | 9899999999.989  | ise_limit_price       | pass
    a little more        | +45000C40 -1C45               | 9899999999.9891 | ise_limit_price       | fail
    the dearest contra   | +1000000C40 +1000000P40       | 10000000000     | ise_limit_price       | pass
    the largest credit   | -1000000C40 -1000000P40       | -10000000000    | ise_limit_price       | fail
    the widest vertical  | +1000000C0.001 -1000000C99999 | 10000000000     | ise_vertical_max      | pass
    the dearest bid      | +1C45@0.01 -1C40@199999.90    |                 | ise_leg_trade_through | pass
    a cent lower         | +1C45@0.01 -1C40@199999.89    |                 | ise_leg_trade_through | fail
""")
def test_the_arithmetic_stays_exact_at_the_limits_of_input(row):
    assert result(row.code, [*DEAREST, order("I", row.legs, row.price)]) == row.result
