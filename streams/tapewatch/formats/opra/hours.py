"""When a line carries the market, and when test data. The hours are those of OPRA's Appendix C."""

from collections import deque
from datetime import date, datetime, time
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

from tapewatch.market.times import EASTERN, eastern_day, epoch_ns

_REMEMBERED = 64
_MIDNIGHT = time()
_EVENING_TESTS = time(18, 15)
# A lost Start of Day must not cost the whole day. Open interest comes at 06:30, and quotes later.
_LATEST_START = time(6)
_REGULAR_OPEN = time(9, 30)
_OVERNIGHT_TESTS, _OVERNIGHT_EARLIEST_START, _OVERNIGHT_OPEN = time(16, 30), time(19), time(20, 15)


class Traffic(Enum):
    MARKET = auto()
    TEST = auto()
    BESIDE_REGULAR = auto()
    """An overnight line in regular hours. Except on a holiday, all that it does is withdraw its quotes."""


class Stretch(NamedTuple):
    traffic: Traffic
    from_ns: int
    until_ns: int


@lru_cache(maxsize=256)
def _at(day: int, clock: time) -> int:
    return epoch_ns(datetime.combine(date.fromordinal(day), clock, EASTERN))


class Hours:
    """Goes by the blocks' times and not by their arrival, since one copy of a line may lag the other."""

    def __init__(self) -> None:
        self._overnight = False
        self._starts: deque[int] = deque(maxlen=_REMEMBERED)
        self._ends: deque[int] = deque(maxlen=_REMEMBERED)
        self._last: Stretch | None = None

    def note_session(self, overnight: bool) -> None:
        if overnight != self._overnight:
            self._overnight, self._last = overnight, None

    def note_start(self, ts_ns: int) -> None:
        self._starts.append(ts_ns)
        self._last = None

    def note_end(self, ts_ns: int) -> None:
        if not self.is_test(ts_ns):
            self._ends.append(ts_ns)
            self._last = None

    def absorb(self, copy: "Hours") -> None:
        for ts_ns in sorted(set(copy._ends) - set(self._ends)):
            self.note_end(ts_ns)

    def is_test(self, ts_ns: int) -> bool:
        return self.stretch(ts_ns).traffic is Traffic.TEST

    def may_lose_market_data(self, ts_ns: int) -> bool:
        """Whether messages lost just before this time can have been more than test data."""
        awaited = any(
            self._next_start(end_ns)[0] <= ts_ns < self._pause(end_ns).until_ns for end_ns in self._ends
        )
        return awaited or not self.is_test(ts_ns)

    def stretch(self, ts_ns: int) -> Stretch:
        """A span around this time in which the traffic is of one kind."""
        if not self._last or not self._last.from_ns <= ts_ns < self._last.until_ns:
            self._last = self._find(ts_ns)
        return self._last

    def _find(self, ts_ns: int) -> Stretch:
        traffic, from_ns, until_ns = next(
            part for part in self._by_clock(eastern_day(ts_ns)) if ts_ns < part.until_ns
        )
        for pause in map(self._pause, self._ends):
            if ts_ns < pause.from_ns:
                until_ns = min(until_ns, pause.from_ns)
            elif ts_ns < pause.until_ns:
                return pause
            else:
                from_ns = max(from_ns, pause.until_ns)
        return Stretch(traffic, from_ns, until_ns)

    def _by_clock(self, day: int) -> list[Stretch]:
        """What holds even if the End of Day was missed."""
        changes = {_MIDNIGHT: Traffic.MARKET, _EVENING_TESTS: Traffic.TEST}
        if self._overnight:
            changes = {
                _MIDNIGHT: Traffic.MARKET,
                _REGULAR_OPEN: Traffic.BESIDE_REGULAR,
                _OVERNIGHT_TESTS: Traffic.TEST,
                _OVERNIGHT_EARLIEST_START: Traffic.MARKET,
            }
        edges = [*(_at(day, clock) for clock in changes), _at(day + 1, _MIDNIGHT)]
        return list(map(Stretch, changes.values(), edges, edges[1:]))

    def _next_start(self, end_ns: int) -> tuple[int, int]:
        """The earliest and the latest time of the real Start of Day that follows an End of Day."""
        day = eastern_day(end_ns)
        if not self._overnight:
            return _at(day + 1, _MIDNIGHT), _at(day + 1, _LATEST_START)
        day += end_ns >= _at(day, _OVERNIGHT_EARLIEST_START)
        return _at(day, _OVERNIGHT_EARLIEST_START), _at(day, _OVERNIGHT_OPEN)

    def _pause(self, end_ns: int) -> Stretch:
        earliest_ns, latest_ns = self._next_start(end_ns)
        starts = (start_ns for start_ns in self._starts if start_ns >= earliest_ns)
        return Stretch(Traffic.TEST, end_ns + 1, min([latest_ns, *starts]))
