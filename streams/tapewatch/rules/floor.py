"""Floor crosses on Arca: the required allocation against the NBBO and against the reported fills."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from tapewatch.market.book import Book
from tapewatch.market.errors import quoted
from tapewatch.market.exchanges import ARCA
from tapewatch.market.nbbo import Market
from tapewatch.market.prices import ABSENT, format_price
from tapewatch.market.symbols import format_series
from tapewatch.messages.crosses import CROSS, Cross, Fill, Interest
from tapewatch.messages.fields import Json
from tapewatch.messages.nbbo import describe_market
from tapewatch.rules.codes import Code, Result
from tapewatch.rules.findings import Explanation, Finding
from tapewatch.rules.floor_allocation import allocate

_PARAGRAPHS = {"regular": "(a)(3)", "facilitation": "(b)(5)", "solicited": "(c)(3)", "customer": "(e)(3)"}
_MOST_NAMED = 5


def _sizes(fills: Iterable[Fill]) -> Counter[str]:
    sizes = Counter[str]()
    for fill in fills:
        sizes[fill.against] += fill.size
    return sizes


class _Review:
    """One cross. Each test returns its result, or its explanation if it fails."""

    def __init__(self, cross: Cross, market: Market, row: int) -> None:
        self._cross, self._market, self._row = cross, market, row
        self._bid, self._ask = int(market.bid[row]), int(market.ask[row])
        self._allocation = allocate(cross)
        self._required, self._reported = _sizes(self._allocation.fills), _sizes(cross.fills or ())
        self.allocation = [] if self._outside(self._allocation.fills) else self._allocation.fills

    def _outside(self, fills: Iterable[Fill]) -> list[Fill]:
        return [fill for fill in fills if fill.price < self._bid or ABSENT != self._ask < fill.price]

    def _short(self, entries: Iterable[Interest]) -> list[Interest]:
        return [entry for entry in entries if self._reported[entry.id] < self._required[entry.id]]

    def _sized(self, name: str) -> Json:
        reported = None if self._cross.fills is None else self._reported[name]
        return {"required": self._required[name], "reported": reported}

    def _evidence(self, **more: object) -> Json:
        cross = self._cross
        interest = [
            entry.to_json() | {"tier": tier, "goes_first": goes_first} | self._sized(entry.id)
            for ranked in self._allocation.ranking.values()
            for entry, tier, goes_first in ranked
        ]
        return {
            "series": format_series(*cross.series),
            "price": format_price(cross.price),
            **more,
            "interest": interest,
            "cross": self._sized(CROSS),
            "allocation": [fill.to_json() for fill in self.allocation],
            **describe_market(self._market, self._row),
            "input": cross.to_json(),
        }

    def _shortfall(self, entries: list[Interest]) -> tuple[str, Json]:
        rows = [
            {
                "id": entry.id,
                **self._sized(entry.id),
                "short": self._required[entry.id] - self._reported[entry.id],
            }
            for entry in entries
        ]
        named = [
            f"{quoted(row['id'])} by {row['short']:,} (filled {row['reported']:,} of {row['required']:,})"
            for row in rows[:_MOST_NAMED]
        ]
        others = [f"{len(rows) - _MOST_NAMED:,} others"] if len(rows) > _MOST_NAMED else []
        return ", ".join(named + others), self._evidence(traded_through=rows)

    def outside_nbbo(self) -> Result | Explanation:
        cross = self._cross
        outside = self._outside(self._allocation.fills if cross.fills is None else cross.fills)
        if not outside:
            quoted_result = Result.NO_NBBO if self._bid == self._ask == ABSENT else Result.PASS
            return Result.LATE if self._market.late[self._row] else quoted_result
        fill = outside[0]
        low = fill.price < self._bid
        where, bound = (
            ("below the national bid", self._bid) if low else ("above the national offer", self._ask)
        )
        verb, ending = ("would trade", ", so nothing may execute") if cross.fills is None else ("traded", "")
        return Explanation(
            f"A size of {fill.size:,} {verb} at {format_price(fill.price)}, {where}"
            f" of {format_price(bound)}{ending}.",
            self._evidence(
                price=format_price(fill.price),
                bound=format_price(bound),
                outside=[fill.to_json() for fill in outside],
            ),
            Code.FLOOR_OUTSIDE_NBBO.rule + _PARAGRAPHS[cross.kind],
        )

    def priority(self) -> Result | Explanation:
        cross = self._cross
        passed_over: list[Interest] = []
        for ranked in self._allocation.ranking.values():
            filled = [place for place, entry in enumerate(ranked) if self._reported[entry.interest.id]]
            crossed = self._reported[CROSS] and cross.kind != "solicited"
            overtaken = ranked if crossed else ranked[: max(filled, default=0)]
            passed_over += self._short(entry.interest for entry in overtaken if entry.goes_first)
        if not passed_over:
            return Result.NO_BOOK if cross.book is None else Result.PASS
        names, evidence = self._shortfall(passed_over)
        return Explanation(
            f"The cross at {format_price(cross.price)} traded through interest with priority: {names}.",
            evidence,
            f"NYSE Arca Rules 6.47{_PARAGRAPHS[cross.kind]}, 6.75(a) and 6.76(d)",
        )

    def facilitation_share(self) -> Result | Explanation:
        short = self._short(self._allocation.followers)
        if not short or self._reported[CROSS] <= self._required[CROSS]:
            return Result.PASS
        names, evidence = self._shortfall(short)
        return Explanation(
            f"The facilitator took {self._reported[CROSS]:,} where its share is"
            f" {self._required[CROSS]:,}, and traded through {names}.",
            evidence,
        )

    def solicited(self) -> Result | Explanation:
        if not self._reported[CROSS] or self._required[CROSS]:
            return Result.PASS
        opening = f"The solicited order traded {self._reported[CROSS]:,}"
        if self._allocation.fills:
            names, evidence = self._shortfall(self._short(self._cross.interest))
            return Explanation(f"{opening} where the rule cancels it, and traded through {names}.", evidence)
        first = [e.interest for ranked in self._allocation.ranking.values() for e in ranked if e.goes_first]
        names = ", ".join(f"{quoted(entry.id)} for {entry.size:,}" for entry in first[:_MOST_NAMED])
        return Explanation(
            f"{opening} where nothing may execute, since interest with priority ({names}) could not fill"
            f" all {self._cross.qty:,}.",
            self._evidence(blocked_by=[{"id": entry.id, "size": entry.size} for entry in first]),
        )


# Each test, the kind of cross that it is limited to, and whether it needs fills.
_TESTS: dict[Code, tuple[Callable[[_Review], Result | Explanation], str | None, bool]] = {
    Code.FLOOR_OUTSIDE_NBBO: (_Review.outside_nbbo, None, False),
    Code.FLOOR_PRIORITY: (_Review.priority, None, True),
    Code.FLOOR_FACILITATION_SHARE: (_Review.facilitation_share, "facilitation", True),
    Code.FLOOR_SOLICITED: (_Review.solicited, "solicited", True),
}


def check_crosses(
    crosses: Sequence[Cross], book: Book, late_before_ns: int
) -> tuple[list[Finding], dict[int, list[Fill]]]:
    """The findings, and the required allocation of each cross on Arca by its place in the batch."""
    series = book.index.find(
        np.array([cross.series.root for cross in crosses], np.uint64),
        np.array([cross.series.contract for cross in crosses], np.int64),
    )
    market = book.as_of(series, np.array([cross.ts for cross in crosses]), late_before_ns)
    # Where the book is given, the allocation clears Arca's own quote.
    market.leave_out(ARCA, np.array([cross.book is not None for cross in crosses]))
    reviews = {
        row: _Review(cross, market, row) for row, cross in enumerate(crosses) if cross.exchange == ARCA
    }
    findings = []
    for code, (test, kind, needs_fills) in _TESTS.items():
        results = np.zeros(len(crosses), np.uint8)
        explanations: dict[int, Explanation] = {}
        for row, review in reviews.items():
            if kind in (None, crosses[row].kind):
                answer = Result.NO_FILLS if needs_fills and crosses[row].fills is None else test(review)
                if isinstance(answer, Explanation):
                    explanations[row], answer = answer, Result.FAIL
                results[row] = answer
        findings.append(Finding(code, results, explanations.__getitem__))
    return findings, {row: review.allocation for row, review in reviews.items()}
