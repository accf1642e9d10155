"""One stretch of a line's sequence numbers, between resets: each message once, in order."""

from bisect import bisect_left, insort
from enum import Enum, auto
from operator import itemgetter
from typing import NamedTuple

from tapewatch.formats.opra.days import Gap, LineDays
from tapewatch.formats.opra.layout import LAST_NUMBER
from tapewatch.formats.opra.ledger import Ledger, Loss, Released
from tapewatch.market.arrays import Ints, Records, opaque
from tapewatch.market.times import SECOND_NS, format_time

# A jump from this near the last number to this near the first is a rollover.
_ROLLOVER_REACH = 1 << 24
# The memory that a held run costs besides its rows, in rows.
_RUN_OVERHEAD = 10


class Role(Enum):
    DATA = auto()
    RESENT = auto()
    CONTROL = auto()
    START_OF_DAY = auto()
    END_OF_DAY = auto()
    RESET = auto()


class Run(NamedTuple):
    """Messages with consecutive numbers. A heartbeat or a reset has no rows, and gives the next number."""

    role: Role
    first: int
    rows: Records
    packets: Ints
    bbo: Ints
    overnight: bool
    packet: int
    start_ns: int
    end_ns: int
    arrival: int


def _distance(start: int, stop: int) -> int:
    """How many numbers `stop` is ahead of `start`, allowing for rollover."""
    ahead = stop - start
    if abs(ahead) > LAST_NUMBER - _ROLLOVER_REACH:
        return ahead - LAST_NUMBER if ahead > 0 else ahead + LAST_NUMBER
    return ahead


def _number(position: int) -> int:
    return (position - 1) % LAST_NUMBER + 1


class Numbering:
    """Positions are sequence numbers that go on counting through a rollover.

    Unless a reset opened it, it holds everything at first: the other copy may bring earlier messages.
    """

    def __init__(
        self, line: LineDays, opener: Run, ledger: Ledger, follows: "Numbering | None" = None
    ) -> None:
        """It `follows` another if the numbers went back without a reset."""
        self.line, self.opener, self._ledger, self._follows = line, opener, ledger, follows
        self._broken_off: Loss | None = None
        self.start_ns = self.reached_ns = self._newest_ns = opener.start_ns
        self.released_ns = 0
        self.expected = opener.first if opener.role in (Role.START_OF_DAY, Role.RESET) else None
        self._top = opener.first
        self.held: list[tuple[int, Run]] = []

    def break_off(self, run: Run, reason: str, text: str) -> None:
        """The line started again with this run, so its quotes so far may no longer stand."""
        gap = Gap(min(self._newest_ns, run.start_ns) + 1, reason)
        self._broken_off = Loss(self.line, gap, run.start_ns, run.packet)
        self._ledger.losses.append(self._broken_off._replace(text=text))

    def highest_number(self) -> int:
        return _number(self._top - 1)

    def ahead_by(self, number: int) -> int:
        """How far a number is past the one that follows the highest seen."""
        return _distance(_number(self._top), number)

    def is_contradicted_by(self, run: Run) -> bool:
        """Later in time but earlier in number: the line has started again."""
        return run.role is Role.DATA and run.start_ns > self._newest_ns and self.ahead_by(run.first) < 0

    def offer(self, run: Run) -> None:
        position = self._top + self.ahead_by(run.first)
        if run.role is not Role.RESENT:
            self._top = max(self._top, position + len(run.rows))
            self._newest_ns = max(self._newest_ns, run.end_ns)
        if self.expected is not None and position <= self.expected:
            self._release(run, self.expected - position)
            self._drain()
            return
        # Copied, so that a few held rows do not keep their whole batch in memory.
        rows = opaque(run.rows).copy().view(run.rows.dtype)
        run = run._replace(rows=rows, packets=run.packets.copy(), bbo=run.bbo.copy())
        insort(self.held, (position, run), key=itemgetter(0))
        self._ledger.held_rows += len(run.rows) + _RUN_OVERHEAD
        self._ledger.waiting[self] = None

    def lacks(self, run: Run) -> bool:
        """Whether both the numbers and the time of a retransmission put it in a gap."""
        position = self._top + self.ahead_by(run.first)
        after = bisect_left(self.held, position + 1, key=itemgetter(0))
        if after == len(self.held):
            return False
        if after:
            start, before = self.held[after - 1]
            gap_start, gap_start_ns = start + len(before.rows), before.end_ns
        elif self.expected is None:
            return False
        else:
            gap_start, gap_start_ns = self.expected, self.reached_ns
        gap_stop, beyond = self.held[after]
        # One that begins before the gap has the time of its first message.
        earliest_ns = gap_start_ns - SECOND_NS * (position < gap_start)
        overlaps = gap_start < min(gap_stop, position + len(run.rows))
        return overlaps and earliest_ns <= run.start_ns <= beyond.start_ns

    def give_up(self) -> None:
        """Stop waiting for what comes before the first held run, and report it."""
        position, run = self.held[0]
        if self.expected is not None:
            missed = position - self.expected
            self._ledger.missed_messages += missed
            what = (
                f"{missed:,} {'message' if missed == 1 else 'messages'} lost, numbered"
                f" {_number(self.expected)} to {_number(position - 1)}, after {format_time(self.reached_ns)}"
            )
            # The lesser, lest one wrong time put the gap in the future.
            ts_ns = min(self.reached_ns, run.start_ns) + 1
            self._ledger.note_gap(self.line, ts_ns, run.start_ns, run.packet, what)
        elif self._follows:
            self._ledger.gaps += 1
            what = f"numbers went back to {run.first} at {format_time(run.start_ns)} and the reset was lost"
            self._follows.break_off(
                run, f"line {self.line.name}: {what}", f"gap on line {self.line.name}: {what}"
            )
            self._follows = None
        elif run.first > 1:
            self._ledger.note_late_start(self.line, run.start_ns, run.packet)
        self.expected = position
        self._drain()

    def withdraw(self) -> list[Run]:
        """Hand back the held runs, which may belong elsewhere."""
        runs = [self._unhold(-1) for _ in range(len(self.held))][::-1]
        if self.expected is not None:
            self._top, self._newest_ns = self.expected, self.reached_ns
        return runs

    def _unhold(self, index: int) -> Run:
        _, run = self.held.pop(index)
        self._ledger.held_rows -= len(run.rows) + _RUN_OVERHEAD
        if not self.held:
            del self._ledger.waiting[self]
        return run

    def _drain(self) -> None:
        while self.held and self.expected is not None and (seen := self.expected - self.held[0][0]) >= 0:
            self._release(self._unhold(0), seen)

    def _release(self, run: Run, seen: int) -> None:
        assert self.expected is not None
        self._ledger.duplicates += min(seen, len(run.rows))
        if seen < len(run.rows):
            columns = run.rows, run.packets, run.bbo
            if seen:
                columns = run.rows[seen:], run.packets[seen:], run.bbo[seen:]
            self._ledger.released.append(
                Released(self.line, *columns, self.reached_ns, run.start_ns, run.end_ns)
            )
            if (loss := self._broken_off) and run.end_ns >= loss.gap.ts_ns:  # from a copy that lags
                self._ledger.losses.append(loss._replace(gap=Gap(run.end_ns + 1, loss.gap.reason)))
            self.expected += len(run.rows) - seen
            self.released_ns = run.end_ns
        self.reached_ns = max(self.reached_ns, run.end_ns)
