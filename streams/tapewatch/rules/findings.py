"""What a check returns, and the arithmetic that checks share."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tapewatch.market.arrays import Flags, Ints
from tapewatch.messages.fields import Json
from tapewatch.rules.codes import Code, Result
from tapewatch.rules.settings import ONE_PERCENT


class Explanation(NamedTuple):
    message: str
    evidence: Json
    rule: str | None = None
    """Where the citation is narrower than the code's."""


class Finding(NamedTuple):
    """One check over a batch."""

    code: Code
    results: Ints
    """A Result for each input."""
    explain: Callable[[int], Explanation]
    """Called only for alerts, so it may take its time. The audit also takes the evidence of passes."""


def decide(applies: Flags, *cases: tuple[Flags, Result]) -> Ints:
    """The result of the first case that holds, else a pass."""
    results = np.full(len(applies), Result.PASS, np.uint8)
    for holds, result in reversed(cases):
        results[holds] = result
    return results * applies


def percent_of(base: Ints, percent: Ints) -> Ints:
    """Rounded down, which loses nothing: a whole number exceeds a bound exactly when it exceeds its floor."""
    whole, rest = np.divmod(base, 100 * ONE_PERCENT)  # split, so that no product leaves int64
    share: Ints = whole * percent + rest * percent // (100 * ONE_PERCENT)
    return share
