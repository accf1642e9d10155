"""Auditing the exchange's own accepts and rejects. The notation is in tests/support/rule_tables.py."""

from tests.support.rule_tables import each_row, findings, market, order

MARKET = market("""
    series | quotes
    C40    | I 3.30x3.50
    C45    | I 1.40x1.55
""")


@each_row("""
    on | legs        | price  | reported | exact | code             | result
    N  | +1C40 -1C45 | 2.26   | accepted | no    | missed_reject    | fail
    N  | +1C40 -1C45 | 2.25   | accepted | no    | missed_reject    | pass
    N  | +1C40 -1C99 | 2.25   | accepted | no    | missed_reject    | incomplete_checks
    I  | +1C40 -1C45 | 4.11   | accepted | no    | missed_reject    | fail
    I  | +1C40 -1C99 | -1.01  | accepted | no    | missed_reject    | fail
    A  | +1C40 -1C45 | 2.25   | rejected | no    | unfounded_reject | fail
    A  | +1C40 -1C45 | 2.26   | rejected | no    | unfounded_reject | pass
    A  | +1C40 -1C99 | 2.25   | rejected | no    | unfounded_reject | incomplete_checks
    I  | +1C40 -1C45 | 2.25   | rejected | no    | unfounded_reject | inexact_settings
    I  | +1C40 -1C45 | 2.25   | rejected | yes   | unfounded_reject | fail
    I  | +1C40 -1C99 | 2.25   | rejected | yes   | unfounded_reject | incomplete_checks
    I  | +1C40 -1C99 | -1.01  | rejected | no    | unfounded_reject | pass
    N  | +1C40 -1C45 | market | rejected | no    | unfounded_reject | n/a
    C  | +1C40 -1C45 | 2.25   | rejected | no    | unfounded_reject | n/a
""")
def test_what_the_exchange_reported_is_compared_with_the_checks(row):
    events = [*MARKET, order(row.on, row.legs, row.price, f"reported={row.reported}")]
    verdict = findings(events, {"ise": {"exact": row.exact == "yes"}}).verdicts["it"]
    assert verdict.checks.get(row.code, "n/a") == row.result


@each_row("""
    on | legs        | price | terms             | alerts                           | outcome
    N  | +1C40 -1C45 | 2.25  | reported=accepted |                                  | pass
    N  | +1C40 -1C45 | 2.26  | reported=accepted | missed_reject nyse_price_filter  | fail
    I  | +1C40 -1C45 | 5.51  |                   | ise_limit_price ise_vertical_max | fail
    I  | +1C40 -1C99 | 2.25  |                   |                                  | not_evaluated
    I  | +1C40 -1C99 | 2.25  | qty=10001         | ise_size_limit                   | fail
    C  | +1C40 -1C45 | 9.00  | reported=accepted |                                  | not_evaluated
""")
def test_each_failed_check_has_its_alert_and_the_worst_result_is_the_outcome(row):
    found = findings([*MARKET, order(row.on, row.legs, row.price, row.terms)])
    assert sorted(code for _, code in found.alerts) == row.alerts.split()
    assert found.verdicts["it"].outcome == row.outcome
