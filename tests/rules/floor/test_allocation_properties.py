"""What must hold of the engine's allocation for any cross. With no quotes, the NBBO empties none."""

from collections import Counter
from random import Random

import pytest

from tests.reference.floor import ranking
from tests.reference.quotes import number
from tests.support.engine_runs import run
from tests.support.random_crosses import cross_terms
from tests.support.rule_runs import of_type
from tests.support.rule_tables import NOW_NS, series


@pytest.fixture(scope="module")
def allocated():
    rng = Random(47)
    place = {"ts": NOW_NS, "exchange": "N", "series": series("C40")}
    crosses = [cross_terms(rng, number("1.50")) | place | {"id": f"x{n}"} for n in range(1500)]
    allocations = {verdict["ref"]: verdict["allocation"] for verdict in of_type(run(crosses), "verdict")}
    assert sum(len(allocation) > 2 for allocation in allocations.values()) > 200
    return [(cross, allocations[cross["id"]]) for cross in crosses]


def test_an_allocation_never_exceeds_an_order_or_a_counterpartys_size(allocated):
    for cross, allocation in allocated:
        interest = {entry["id"]: entry for entry in cross.get("book", []) + cross["crowd"]}
        assert len({share["against"] for share in allocation}) == len(allocation)
        totals = Counter()
        for share in allocation:
            entry = interest.get(share["against"], cross | {"side": "both", "size": cross["qty"]})
            assert 0 < share["size"] <= entry["size"], cross
            assert number(share["price"]) == number(entry["price"]), cross
            totals[entry["side"]] += share["size"]
        largest = totals["both"] + max(totals["buy"], totals["sell"])
        if cross["kind"] == "facilitation" and any(e.improvement > 0 for e in ranking(cross, cross["side"])):
            assert largest <= cross["qty"] and not totals["both"], cross
        else:
            assert largest == cross["qty"] or (largest == 0 and cross["kind"] == "solicited"), cross


def may_be_passed(cross, entry):
    """The rules give some of the equal crowd no place before a Customer cross or a facilitation."""
    if entry.improvement > 0 or entry.role is None:
        return False
    return cross["kind"] == "customer" or (cross["kind"] == "facilitation" and entry.role != "non_member")


def test_an_allocation_never_skips_higher_ranked_interest(allocated):
    for cross, allocation in allocated:
        got = Counter({share["against"]: share["size"] for share in allocation})
        for side in ("buy", "sell"):
            ranked = ranking(cross, side)
            is_met = cross["kind"] in ("regular", "customer") or side != cross["side"]
            for place, entry in enumerate(ranked):
                if entry.improvement < 0 or not is_met:
                    assert not got[entry.id], cross
                elif got[entry.id] < entry.size and not may_be_passed(cross, entry):
                    assert not any(got[behind.id] for behind in ranked[place + 1 :]), cross
                    assert not (got["cross"] and (entry.improvement > 0 or entry.tier == 1)), cross


def test_an_allocation_reported_back_as_the_fills_raises_no_alert(allocated):
    outputs = run([cross | {"fills": allocation} for cross, allocation in allocated])
    assert of_type(outputs, "alert") == []
    assert len(of_type(outputs, "verdict")) == len(allocated)
