"""How often each check passed, failed or could not run."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from tapewatch.rules.rule import Finding, Result


class CheckCoverage(NamedTuple):
    code: str
    passed: int
    failed: int
    not_evaluated: dict[str, int]
    excused: dict[str, int]

    @property
    def blind(self) -> bool:
        """Most of what it should have judged lacked market data."""
        starved = ("no_nbbo", "no_exchange_quote", "late", "no_condition")
        return sum(self.not_evaluated.get(reason, 0) for reason in starved) > self.passed + self.failed


class Coverage:
    """Several engines may share one."""

    def __init__(self) -> None:
        self.results = Counter[tuple[str, Result]]()
        self.events = Counter[str]()
        """Inputs by type, with `duplicate` for redelivered ones and `timed_out` for those judged so."""

    def count(self, findings: Sequence[Finding]) -> None:
        for finding in findings:
            for result, times in enumerate(np.bincount(finding.results).tolist()):
                if result and times:
                    self.results[finding.rule.code, Result(result)] += times
        if unchecked := int(np.count_nonzero(~np.any([finding.results for finding in findings], axis=0))):
            self.results["no_rule", Result.NO_RULE] += unchecked

    def by_check(self) -> list[CheckCoverage]:
        return summarise(self.results.copy().items())


def summarise(counts: Iterable[tuple[tuple[str, Result], int]]) -> list[CheckCoverage]:
    by_code: dict[str, Counter[Result]] = {}
    for (code, result), times in sorted(counts):
        by_code.setdefault(code, Counter())[result] += times

    def reasons(results: Counter[Result], outcome: str) -> dict[str, int]:
        return {str(result.reason): times for result, times in results.items() if result.outcome == outcome}

    return [
        CheckCoverage(
            code, r[Result.PASS], r[Result.FAIL], reasons(r, "not_evaluated"), reasons(r, "excused")
        )
        for code, r in by_code.items()
    ]
