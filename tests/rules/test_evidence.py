"""An alert's evidence must be enough to redo its arithmetic, with nothing else at hand."""

from collections import defaultdict

import pytest

from tests.reference.judge import CODES, judge
from tests.reference.quotes import SECOND_NS, Market, number
from tests.support.engine_runs import run
from tests.support.random_market import random_market
from tests.support.rule_runs import of_type, rulebook_of

FILTERS = {"0.01": "filter_penny", "0.05": "filter_nickel", "0.10": "filter_dime"}
WAY = {"buy": 1, "sell": -1, "ask": 1, "bid": -1}
FLOOR_CODES = [code for code in CODES if code.startswith("floor_")]


@pytest.fixture(scope="module")
def evidence_of():
    """By code, with the prints of ISE legs apart from its executions."""
    found = defaultdict(list)
    for seed in range(8):
        market = random_market(seed)
        for alert in of_type(run(market.events, rulebook_of(market.rules_file)), "alert"):
            is_print = alert["evidence"]["input"]["type"] == "trade"
            found["print" if is_print else alert["code"]].append(alert["evidence"])
    assert set(found) >= {*CODES, "print"} - {"trade_through"}
    return found


def rounded_down(amount):
    """Evidence has four decimals. So has every price, so rounding an allowance down changes no result."""
    return number(amount * 10_000 // 1) / 10_000


def setting(evidence, name):
    return number(evidence["settings"][name])


def quote_events(holder):
    """The quotes listed for a leg, trade or cross, as events."""
    name = holder.get("series") or holder["stock"]
    # Only the whole log shows silence, and which of two quotes of one time came later, so evidence says.
    ts = max((quote["ts"] for quote in holder["quotes"]), default=0)
    events = []
    for quote in sorted(holder["quotes"], key=lambda quote: quote["exchange"] == "O"):
        events.append(quote | {"type": "quote", "series": name, "ts": ts})
        if "in_doubt" in quote or quote["exchange"] == "O":
            events[-1]["condition"] = "FXY "[quote["bid_counts"] + 2 * quote["ask_counts"]]
    return events


def best(holder, ts, **which):
    return Market(quote_events(holder)).best(holder.get("series") or holder["stock"], ts, **which)


def contra(evidence, **which):
    ts = evidence["input"]["ts"]
    return sum(
        WAY[leg["side"]] * leg["ratio"] * best(leg, ts, **which)[leg["side"] == "buy"]
        for leg in evidence["legs"]
    )


def price_as_bought(evidence):
    order = evidence["input"]
    if "price" in order:
        return WAY[order["side"]] * number(order["price"])
    return WAY[order["side"]] * sum(
        WAY[leg["side"]] * leg["ratio"] * number(leg["price"]) for leg in order["legs"]
    )


def nyse_bound(evidence):
    ratios = [leg["ratio"] for leg in evidence["legs"]]
    mpvs = {r: min(leg["mpv"] for leg in evidence["legs"] if leg["ratio"] == r) for r in ratios}
    return contra(evidence) + min(r * setting(evidence, FILTERS[mpvs[r]]) for r in (min(ratios), max(ratios)))


def ise_limit_bound(evidence):
    own = contra(evidence, only="I")
    return own + max(setting(evidence, "limit_amount"), abs(own) * setting(evidence, "limit_percent") / 100)


def vertical_maximum(evidence):
    low, high = sorted(number(int(leg["series"][13:])) / 1000 for leg in evidence["legs"])
    allowance = min(
        setting(evidence, "vertical_amount"), (high - low) * setting(evidence, "vertical_percent") / 100
    )
    return (high - low + allowance) * evidence["ratio"]


def spread_floor(evidence):
    return -setting(evidence, "spread_floor") * evidence["ratio"]


def minimum_price(evidence):
    return number(sum(leg["ratio"] for leg in evidence["legs"] if "series" in leg)) / 100


BOUNDS = {
    "nyse_price_filter": (nyse_bound, 1),
    "ise_limit_price": (ise_limit_bound, 1),
    "ise_vertical_max": (vertical_maximum, 1),
    "ise_vertical_min": (spread_floor, -1),
    "ise_calendar_min": (spread_floor, -1),
    "ise_minimum_price": (minimum_price, -1),
}


def breaks_its_bound(code, evidence):
    if code == "ise_size_limit":
        return any(
            evidence["qty"] * leg["ratio"]
            > setting(evidence, "max_shares" if "stock" in leg else "max_contracts")
            for leg in evidence["legs"]
        )
    work_out, way = BOUNDS[code]
    price, bound = price_as_bought(evidence) * (-1 if evidence.get("sold") else 1), work_out(evidence)
    assert (number(evidence["price"]), number(evidence["bound"])) == (price, rounded_down(bound)), evidence
    return way * (price - bound) > 0


@pytest.mark.parametrize("code", [*BOUNDS, "ise_size_limit"])
def test_an_orders_bound_follows_from_the_legs_quotes_and_settings_shown(evidence_of, code):
    for evidence in evidence_of[code]:
        assert breaks_its_bound(code, evidence), evidence


@pytest.mark.parametrize(("code", "some_fail"), [("missed_reject", True), ("unfounded_reject", False)])
def test_an_audit_carries_the_evidence_of_the_checks_behind_it(evidence_of, code, some_fail):
    for evidence in evidence_of[code]:
        assert evidence["checks"]
        for check in evidence["checks"]:
            assert breaks_its_bound(check["code"], check["evidence"]) == (check["result"] == "fail")
        assert any(check["result"] == "fail" for check in evidence["checks"]) == some_fail


def leg_allowance(evidence, quoted):
    if not evidence.get("settings"):
        return 0
    return min(setting(evidence, "leg_amount"), quoted * setting(evidence, "leg_percent") / 100)


@pytest.mark.parametrize("code", ["ise_leg_trade_through", "ise_no_trade_through"])
def test_each_breaching_leg_shows_its_quotes_and_its_own_allowance(evidence_of, code):
    for evidence in evidence_of[code]:
        breaching = [leg for leg in evidence["legs"] if "breach" in leg]
        assert breaching
        for leg in breaching:
            breach, way = leg["breach"], WAY[leg["breach"]["side"]]
            quoted = getattr(best(leg, evidence["input"]["ts"]), breach["side"])
            allowance = leg_allowance(breach, quoted)
            assert number(breach["bound"]) == quoted + way * rounded_down(allowance), evidence
            assert way * (number(leg["price"]) - quoted) > allowance, evidence


def test_a_print_shows_better_quotes_that_cover_the_whole_second_before_it(evidence_of):
    for evidence in evidence_of["print"]:
        trade = evidence["input"]
        assert not best(evidence, trade["ts"]).is_crossed
        assert evidence["traded_through"]
        for through in evidence["traded_through"]:
            assert through["exchange"] != trade["exchange"]
            assert through["quotes"][0]["ts"] <= trade["ts"] - SECOND_NS, evidence
            for quote in through["quotes"]:
                quoted = number(quote["price"])
                assert quote["ts"] <= trade["ts"]
                assert WAY[through["side"]] * (number(trade["price"]) - quoted) > leg_allowance(
                    evidence, quoted
                )


@pytest.mark.parametrize("code", FLOOR_CODES)
def test_the_cross_and_quotes_shown_raise_the_same_alert_again(evidence_of, code):
    for evidence in evidence_of[code]:
        cross = evidence["input"]
        assert (cross["id"], code) in judge([*quote_events(evidence), cross]).alerts


@pytest.mark.parametrize("code", ["floor_priority", "floor_facilitation_share"])
def test_a_floor_alert_says_who_was_traded_through_and_by_how_much(evidence_of, code):
    for evidence in evidence_of[code]:
        cross = evidence["input"]
        due = judge([cross | {"price": evidence["price"]}]).verdicts[cross["id"]].allocation
        assert evidence["traded_through"] or evidence.get("blocked_by") or evidence["worse_fills"]
        for loser in evidence["traded_through"]:
            got = sum(fill["size"] for fill in cross["fills"] if fill["against"] == loser["id"])
            assert loser["short"] == due[loser["id"]][1] - got > 0


def test_the_nbbo_shown_goes_to_the_larger_size_then_the_earlier_time_and_says_if_it_is_crossed(evidence_of):
    states = set()
    for evidence in evidence_of["nyse_price_filter"]:
        for leg in evidence["legs"]:
            bid, ask = best(leg, evidence["input"]["ts"])
            states.add(leg["nbbo"]["state"])
            assert leg["nbbo"]["state"] == ("crossed" if bid > ask else "locked" if bid == ask else "normal")
            for side, price in (("bid", bid), ("ask", ask)):
                tied = [q for q in leg["quotes"] if q[f"{side}_counts"] and number(q[side]) == price]
                shown = leg["nbbo"][side]
                assert number(shown["price"]) == price
                assert (-shown["size"], shown["ts"]) == min((-q[f"{side}_size"], q["ts"]) for q in tied)
    assert states == {"normal", "locked", "crossed"}
