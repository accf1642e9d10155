"""A worker's coverage over the last minutes, so that a good morning cannot hide a blind afternoon."""

import asyncio
from collections import Counter, deque
from collections.abc import AsyncIterator
from typing import NamedTuple

from tapewatch.engine.coverage import Coverage
from tapewatch.messages.fields import Json
from tapewatch.rules.rule import Result

RECENT_S = 300
_MARK_EVERY_S = 10


class Counts(NamedTuple):
    results: Counter[tuple[str, Result]]
    incomplete: Counter[str]

    def to_json(self) -> Json:
        results = [[code, result.name, times] for (code, result), times in self.results.items()]
        return {"results": results, "incomplete": self.incomplete}


class RecentCoverage:
    """By the wall clock: it tells an operator about the present, and no result depends on it."""

    def __init__(self, coverage: Coverage) -> None:
        self._coverage = coverage
        self._marks = deque([self.total()], RECENT_S // _MARK_EVERY_S + 1)

    def total(self) -> Counts:
        return Counts(self._coverage.results.copy(), self._coverage.incomplete.copy())

    def recent(self) -> Counts:
        now, then = self.total(), self._marks[0]
        return Counts(now.results - then.results, now.incomplete - then.incomplete)

    def mark(self) -> None:
        self._marks.append(self.total())

    async def keep_marking(self, _app: object) -> AsyncIterator[None]:
        """For aiohttp's `cleanup_ctx`."""

        async def mark_regularly() -> None:
            while True:
                await asyncio.sleep(_MARK_EVERY_S)
                self.mark()

        marking = asyncio.ensure_future(mark_regularly())
        yield
        marking.cancel()
