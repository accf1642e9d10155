"""The notation is in tests/support/rule_crosses.py."""

from tests.support.rule_crosses import cross, verdict
from tests.support.rule_tables import each_row


@each_row("""
    kind         | interest    | fills           | result
    facilitation | mm=50       | cross=20 mm=30  | pass
    facilitation | mm=50       | cross=21 mm=29  | fail
    facilitation | mm=50       | cross=20 mm=10  | pass
    facilitation | cust=8 mm=5 | cross=45 mm=5   | pass
    facilitation | mm=50       |                 | no_fills
    regular      | mm=50       | cross=50        | n/a
""")
def test_a_facilitator_takes_no_more_than_its_share(row):
    checks = verdict(cross(row.kind, row.interest, fills=row.fills)).checks
    assert checks.get("floor_facilitation_share", "n/a") == row.result
