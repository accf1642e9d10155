"""Auditing the exchange: what it reported for an order, against what its rules require."""

from collections.abc import Iterator

import numpy as np

from tapewatch.market.exchanges import ISE, NAMES
from tapewatch.messages.orders import ACCEPTED, REJECTED
from tapewatch.rules.batch import OrderBatch
from tapewatch.rules.codes import Code, Result
from tapewatch.rules.findings import Explanation, Finding, decide


def audit(batch: OrderBatch, findings: list[Finding]) -> Iterator[Finding]:
    reported = batch.terms["reported"]
    if not reported.any():
        return
    results = np.array([finding.results for finding in findings])
    checked, failed = results.max(axis=0) > 0, (results == Result.FAIL).max(axis=0)
    incomplete = (results.max(axis=0) > Result.FAIL, Result.INCOMPLETE_CHECKS)

    def explain(order: int, result: Result, story: str) -> Explanation:
        explained = {f.code: f.explain(order) for f in findings if f.results[order] == result}
        checks = [
            {
                "code": code,
                "rule": explanation.rule or code.rule,
                "result": result.outcome,
                "evidence": explanation.evidence,
            }
            for code, explanation in explained.items()
        ]
        numbers = ", ".join(f"{code} ({_against(explanation)})" for code, explanation in explained.items())
        return Explanation(
            f"{NAMES[int(batch.terms['exchange'][order])]} {story} {numbers}.",
            {
                "reported": "accepted" if reported[order] == ACCEPTED else "rejected",
                "checks": checks,
                "input": batch.orders[order].to_json(),
            },
            "; ".join(explanation.rule or code.rule for code, explanation in explained.items()),
        )

    yield Finding(
        Code.MISSED_REJECT,
        decide(checked & (reported == ACCEPTED), (failed, Result.FAIL), incomplete),
        lambda order: explain(order, Result.FAIL, "accepted an order that fails"),
    )
    # ISE's defaults are the rule's limits, more lenient than the values that it really uses.
    inexact = batch.on(ISE) & (not batch.schedule.rulebook.ise_exact)
    yield Finding(
        Code.UNFOUNDED_REJECT,
        decide(
            checked & (reported == REJECTED),
            (failed, Result.PASS),
            incomplete,
            (inexact, Result.INEXACT_SETTINGS),
            (checked, Result.FAIL),
        ),
        lambda order: explain(order, Result.PASS, "rejected an order that passes"),
    )


def _against(explanation: Explanation) -> str:
    if "bound" in explanation.evidence:
        return f"price {explanation.evidence['price']}, bound {explanation.evidence['bound']}"
    return f"size {explanation.evidence['size']:,}, limit {explanation.evidence['limit']:,}"
