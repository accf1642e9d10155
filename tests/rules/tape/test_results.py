"""What coverage is told of each print. The notation is in tests/support/rule_tables.py."""

import pytest

from tests.support.engine_runs import feed, new_engine
from tests.support.rule_tables import alerts, each_row, findings, gap, quotes, trade

THROUGH = trade("it", "M", "1.70", "I")


def counted(events):
    """The one result that the events' print gets, once the reference has confirmed whether it fails."""
    findings(events)
    engine = new_engine()
    feed(engine, *sorted(events, key=lambda event: event["ts"]))
    engine.finish()
    ((_, result),) = engine.coverage.results
    return result.name.lower()


@each_row("""
    case                    | quotes                                           | terms    | result
    within the market       | C 1.40x1.75                                      |          | pass
    through it              | C 1.40x1.55                                      |          | fail
    for under a second      | C 1.40x1.55 ts=-0.5                              |          | flicker
    with a break            | C -x1.55, C -x1.70 ts=-0.5, C -x1.55 ts=-0.4     |          | flicker
    crossed                 | C 1.40x1.55, X 1.56x1.80                         |          | crossed_market
    nobody quotes           |                                                  |          | no_nbbo
    the extended session    | C 1.40x1.55                                      | extended | after_hours
    its exchange is opening | C -x1.55, M 0x0 condition=R                      |          | opening
    and opens as it prints  | C -x1.55, M 0x0 condition=R, M 1x2 ts=0          |          | opening
    it opened just before   | C -x1.55, M 0x0 condition=R, M 1x2 ts=-1e-9      |          | fail
    a rotation from then on | C -x1.55, M 0x0 condition=R ts=0                 |          | fail
    another is opening      | C 1.40x1.55, X 0x0 condition=R                   |          | fail
    a sample                | O 1.40x1.55 sampled                              |          | sampled
    a sample for a moment   | C -x1.55 sampled, C -x1.55 ts=-0.9               |          | sampled
    within a sample         | O 1.40x1.75 sampled                              |          | pass
    a real quote beside one | O 1.40x1.50 sampled, C 1.40x1.55                 |          | fail
    coarse, to the end      | C -x1.55, C -x1.70 ts=0.001                      | coarse   | fail
    gone in the millisecond | C -x1.55, C -x1.70 ts=0.000999999                | coarse   | flicker
    crossed in a part of it | C -x1.55, X 1.56x- ts=0.0002, X 1.40x- ts=0.0003 | coarse   | crossed_market
    opening within it       | C -x1.55, M 0x0 condition=R ts=0.0002            | coarse   | opening
    named, then its own     | O -x1.55 ask_exchange=C, C -x1.55 ts=-0.5        |          | fail
    another was named       | O -x1 ask_exchange=X, C -x1 ts=-0.5, X -x2 ts=0  |          | flicker
    named, but no better    | O -x1.70 ask_exchange=C, C -x1.55 ts=-0.5        |          | flicker
    its exchange was named  | O -x1.55 ask_exchange=M, O -x1.55 ts=-0.5        |          | flicker
""")
def test_a_print_on_miax_at_170(row):
    assert counted([*quotes("C40", row.quotes), trade("it", "M", "1.70", "I", row.terms)]) == row.result


@pytest.mark.parametrize(
    ("quoted", "terms", "result"), [("", "extended", "after_hours"), (", I 0x0 condition=R", "", "opening")]
)
def test_a_leg_printed_on_ise_has_the_same_excuses(quoted, terms, result):
    assert counted([*quotes("C40", f"C 1.40x1.55{quoted}"), trade("it", "I", "1.90", "f", terms)]) == result


@each_row("""
    case                           | quotes                          | gap        | result
    the only quote is in doubt     | C 1.40x1.55                     |            | feed_gap
    requoted for a second          | C 1.40x1.55, C 1.40x1.55 ts=-1  |            | fail
    in doubt for a part of it      | C 1.40x1.55, C 1.4x1.55 ts=-0.4 | ts=-0.5    | feed_gap
    another exchange's gap         | C 1.40x1.55                     | exchange=X | fail
    the offer is hidden            | C 1.40x-, X 1.40x1.55           | exchange=X | feed_gap
    within what is left            | C 1.40x1.75, X 1.40x1.55        | exchange=X | pass
""")
def test_a_print_after_a_gap(row):
    assert counted([*quotes("C40", row.quotes), gap(row.gap), THROUGH]) == row.result


@pytest.mark.parametrize("resumed", ["", ", B 1.40x1.55 ts=-0.5"])
def test_a_silent_exchanges_price_did_not_stand(resumed):
    events = [*quotes("C45", "C 1x2"), *quotes("C40", f"B 1.40x1.55 ts=-3600{resumed}"), THROUGH]
    assert counted(events) == "feed_silent"


@each_row("""
    case                          | own                            | book                | result
    it had stood for a second     | O 1.40x1.55 ts=-1              |                     | fail
    it may not have               | O 1.40x1.55 ts=0               |                     | sampled
    the trade is within it        | O 1.40x1.75 ts=0               |                     | pass
    it is the trade's exchange's  | O 1.40x1.55 ask_exchange=M     |                     | pass
    it is crossed                 | O 1.60x1.55                    |                     | crossed_market
    it does not hide the book     | O 1.40x1.55 ts=0               | C 1.40x1.55         | fail
    the book shows what came then | O 1.40x1.55 ts=-0.5            | C 1.40x1.55 ts=-0.5 | flicker
""")
def test_a_print_with_a_quote_in_its_own_row(row):
    own = [{k: v for k, v in one.items() if k not in ("type", "series")} for one in quotes("C40", row.own)]
    assert counted([*quotes("C40", row.book), THROUGH | {"quotes": own}]) == row.result


@pytest.mark.parametrize(
    ("then", "exchange", "words"), [("C", "C", "above Cboe's offer"), ("X", "O", "above the national offer")]
)
def test_an_alert_names_an_exchange_only_if_it_was_named_throughout(then, exchange, words):
    (alert,) = alerts(
        [*quotes("C40", f"O -x1.55 ask_exchange=C, O -x1.55 ask_exchange={then} ts=-0.5"), THROUGH]
    )
    assert words in alert["message"]
    assert alert["evidence"]["traded_through"][0]["exchange"] == exchange
