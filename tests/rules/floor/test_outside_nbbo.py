"""The notation is in tests/support/rule_crosses.py."""

from tests.support.rule_crosses import cross, verdict
from tests.support.rule_tables import each_row


@each_row("""
    case                     | quotes                     | interest    | terms      | fills         | result
    at the offer             | C 1.30x1.50                |             |            |               | pass
    above it                 | C 1.30x1.49                |             |            |               | fail
    below a lone bid         | C 1.51x-                   |             |            |               | fail
    one part below the bid   | C 1.45x1.60                | firm=5@1.40 |            |               | fail
    the book stands for Arca | C 1.30x1.60, N 1.30x1.45   |             |            |               | pass
    no book, so Arca counts  | C 1.30x1.60, N 1.30x1.45   |             | no_book    |               | fail
    nothing known past Arca  | O 1.30x1.45 ask_exchange=N |             |            |               | no_nbbo
    nor below its bid        | O 1.30x1.60 bid_exchange=N |             |            | cross=50@0.05 | no_nbbo
    the book has that offer  | O 1.30x1.45 ask_exchange=N | firm=5@1.45 |            |               | pass
    only a worse one         | O 1.30x1.45 ask_exchange=N | firm=5@1.46 |            |               | no_nbbo
    only the crowd has it    | O 1.30x1.45 ask_exchange=N | mm=5@1.45   |            |               | no_nbbo
    at Arca's offer          | O 1.30x1.50 ask_exchange=N |             |            |               | pass
    the other side fails it  | O 1.55x1.45 ask_exchange=N |             |            |               | fail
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
