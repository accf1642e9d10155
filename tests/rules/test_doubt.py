"""Orders, executions and crosses in a market that is not wholly known. The notation is in rule_tables.py."""

from random import Random

import pytest

from tapewatch.engine.events import parse_event
from tests.support.engine_runs import decoded, new_engine, run, tape_of
from tests.support.random_market import random_market
from tests.support.rule_crosses import cross
from tests.support.rule_runs import of_type, rulebook_of
from tests.support.rule_tables import at, each_row, findings, gap, order, quotes, result, settings

C45 = quotes("C45", "C 1.40x1.55, I 1.40x1.55")
EVENTS = {
    "nyse_price_filter": order("N", "+1C40 -1C45", "2.25"),
    "ise_limit_price": order("I", "+1C40 -1C45", "2.25"),
    "ise_leg_trade_through": order("I", "+1C40@3.50 -1C45@1.40", ""),
    "ise_no_trade_through": order("I", "+1C40@3.50 -1C45@1.40", "", "no_trade_through"),
    "floor_outside_nbbo": cross("regular", "", "price=3.40"),
}


@pytest.mark.parametrize("code", EVENTS)
@each_row("""
    case              | quotes                            | gap                   | result      | incomplete
    nothing is wrong  | I 3.30x3.50                       | class=ABC             | pass        | no
    a gap             | I 3.30x3.50                       | series=C40            | feed_gap    | yes
    never quoted      |                                   | series=C40            | feed_gap    | yes
    quoted again      | I 3.30x3.50 ts=-5                 | series=C40            | pass        | yes
    another's is lost | I 3.30x3.50, X 3.30x3.50          | series=C40 exchange=X | pass        | yes
    a silent exchange | I 3.30x3.50 ts=-3600              | class=ABC             | feed_silent | yes
    another is silent | I 3.30x3.50, X 3.30x3.50 ts=-3600 | class=ABC             | pass        | yes
""")
def test_a_check_says_why_it_lacks_a_price(code, row):
    others = [*C45, *quotes("C50", "C 1x2 ts=-1800")]
    found = findings([*others, *quotes("C40", row.quotes), gap(row.gap), EVENTS[code]]).verdicts["it"]
    assert (found.checks[code], found.incomplete) == (row.result, row.incomplete == "yes")


@pytest.mark.parametrize("code", EVENTS)
@pytest.mark.parametrize(("since", "expected"), [("C40", "late"), ("C50", "pass")])
def test_a_check_beyond_the_history_is_late_if_a_series_has_changed(code, since, expected):
    engine = new_engine()
    engine.add_tape(tape_of([*C45, *quotes("C40", "I 3.30x3.50"), *quotes(since, "I 1x9 ts=10")]))
    engine.forget(at(5))
    engine.add_orders([parse_event(EVENTS[code], engine.schedule.rulebook.classes)])
    (verdict,) = decoded(engine.finish())
    assert {check["code"]: check.get("reason", check["result"]) for check in verdict["checks"]}[
        code
    ] == expected


@each_row("""
    case                                  | legs        | widening          | hidden | price   | result
    no edge is near: 6.70 - 3.30 + 0.30   | +1C35 -1C40 |                   | C40    | 3.71    | fail
    a bid of 3.00 would allow 3.70 + 0.30 | +1C35 -1C42 |                   | C42    | 4.00    | feed_gap
    but no more                           | +1C35 -1C42 |                   | C42    | 4.0001  | fail
    within what is seen: 3.75 + 0.15      | +1C35 -1C42 |                   | C42    | 3.90    | pass
    that leg is wholly known              | +1C35 -1C42 |                   | C35    | 3.91    | fail
    another nickel keeps the amount       | +1C45 -1C42 |                   | C42    | -1.24   | fail
    an offer of 2.9999: -3.4001 + 0.50    | -1C35 +1C42 | filter_nickel=0.5 | C42    | -2.9001 | feed_gap
    but no more                           | -1C35 +1C42 | filter_nickel=0.5 | C42    | -2.90   | fail
""")
def test_the_filter_fails_only_what_it_would_fail_at_every_better_price(row):
    market = [
        *C45,
        *quotes("C35", "C 6.40x6.70"),
        *quotes("C40", "C 3.30x3.50"),
        *quotes("C42", "C 2.95x3.10"),
    ]
    market += settings(row.widening and f"N {row.widening} class=XYZ until=9")
    events = [*market, gap(f"series={row.hidden} exchange=X"), order("N", row.legs, row.price)]
    assert result("nyse_price_filter", events) == row.result


@each_row("""
    reported | price | code             | result
    rejected | 2.25  | unfounded_reject | incomplete_market
    rejected | 2.26  | unfounded_reject | pass
    accepted | 2.26  | missed_reject    | fail
""")
def test_the_audit_in_an_incomplete_market(row):
    events = [*C45, *quotes("C40", "C 3.30x3.50"), gap("exchange=X")]
    assert (
        result(row.code, [*events, order("N", "+1C40 -1C45", row.price, f"reported={row.reported}")])
        == row.result
    )


def around_the_tick_edge(rng):
    """Legs quoted close to $3.00, and orders at every price near their bounds."""
    events = settings(rng.choice(["", "N filter_nickel=0.45 class=XYZ until=9"]))
    for strike in range(40, 46):
        for exchange in "CXZ":
            bid = rng.choice((2.90, 2.95, 2.99, 3.00, 3.05))
            events += quotes(f"C{strike}", f"{exchange} {bid}x{bid + rng.choice((0, 0.05)):.2f}")
    for n in range(300):
        legs = [
            (rng.choice((1, -1, 2, -2)), strike) for strike in rng.sample(range(40, 46), rng.choice((2, 3)))
        ]
        price = 3 * sum(ratio for ratio, _ in legs) + rng.randrange(50) / 100
        reported = rng.choice(("accepted", "rejected"))
        text = " ".join(f"{ratio:+}C{strike}" for ratio, strike in legs)
        events.append(order("N", text, f"{price:.2f}", f"id=o{n} reported={reported}"))
    return events, {}


def with_quotes_lost(events, rng):
    """Some quotes give way to gaps, and other gaps put sound quotes in doubt."""

    def place(quote):
        return {name: quote[name] for name in ("ts", "series", "exchange")}

    options = of_type(events, "quote")
    lost = [place(quote) for quote in options if rng.random() < 0.15]
    doubted = [
        place(quote) | {"ts": quote["ts"] + rng.choice((1, 10**9))} for quote in rng.sample(options, 5)
    ]
    kept = [event for event in events if event["type"] != "quote" or place(event) not in lost]
    return sorted(kept + [{"type": "gap"} | one for one in lost + doubted], key=lambda event: event["ts"])


@pytest.mark.parametrize(
    "make", [lambda rng: random_market(rng.random()), around_the_tick_edge], ids=["any", "edge"]
)
def test_leaving_quotes_out_as_in_doubt_adds_no_alert(make):
    kept = dropped = 0
    for rng in map(Random, range(5)):
        events, rules_file = make(rng)
        # Otherwise the undamaged market would itself be in doubt, after its pause of twelve hours.
        rulebook = rulebook_of(rules_file | {"market": {"stale_after": 13 * 3600}})
        true = {alert["id"] for alert in of_type(run(events, rulebook), "alert")}
        for _ in range(2):
            alerts = of_type(run(with_quotes_lost(events, rng), rulebook), "alert")
            for alert in alerts:
                if alert["id"] not in true:
                    assert "crossed_or_opening" in alert["caveats"], alert
                    assert is_crossed_or_opening(events, rulebook, alert["evidence"]["input"]), alert
            kept += sum("incomplete_market" in alert["caveats"] for alert in alerts)
            dropped += len(true - {alert["id"] for alert in alerts})
    assert min(kept, dropped) > 50


def is_crossed_or_opening(events, rulebook, trade):
    engine = new_engine(rulebook)
    engine.add_tape(tape_of([*of_type(events, "quote"), trade]))
    engine.finish()
    return {result.reason for _, result in engine.coverage.results} <= {"crossed_market", "opening"}
