"""One OPRA line through its resets. The copies lag each other, so a run's time says which side it is on."""

from bisect import bisect_right
from operator import attrgetter

from tapewatch.formats.opra.layout import LAST_NUMBER
from tapewatch.formats.opra.numbering import Ledger, Numbering, Role, Run
from tapewatch.market.times import format_time

_MAX_NUMBERINGS = 64
# OPRA resets a line that is about to run out of numbers; a block holds at most 255.
_ROLLOVER_FROM = LAST_NUMBER - 256


class Line:
    def __init__(self, name: str, ledger: Ledger) -> None:
        self._name, self._ledger = name, ledger
        self.numberings: list[Numbering] = []

    def offer(self, run: Run) -> None:
        place = bisect_right(self.numberings, run.end_ns, key=attrgetter("start_ns"))
        if not place and (run.role is Role.RESENT or len(self.numberings) == _MAX_NUMBERINGS):
            self._ledger.duplicates += len(run.rows)
        elif run.role in (Role.START_OF_DAY, Role.RESET):
            self._reset(run, place)
        elif place and not (current := self._numbering_of(run, place)).is_contradicted_by(run):
            current.offer(run)
        else:
            if not self._is_unsettled(place):
                self.numberings.insert(place, Numbering(self._name, run, self._ledger, is_restart=place > 0))
            self.numberings[place].start_ns = min(run.start_ns, run.end_ns)
            self.numberings[place].offer(run)
        if len(self.numberings) > _MAX_NUMBERINGS:
            oldest = self.numberings.pop(0)
            while oldest.held:
                oldest.give_up()

    def progress(self) -> tuple[int, int]:
        """Orders two copies of a line by how much each has let through."""
        return max(((part.released_ns, part.expected or 0) for part in self.numberings), default=(0, 0))

    def absorb(self, copy: "Line") -> None:
        """Take over from a copy of this line that has made no more progress."""
        for numbering in copy.numberings:
            if numbering.opener.role in (Role.START_OF_DAY, Role.RESET):
                self.offer(numbering.opener)
            for run in numbering.withdraw():
                self.offer(run)

    def _is_unsettled(self, place: int) -> bool:
        return place < len(self.numberings) and self.numberings[place].expected is None

    def _numbering_of(self, run: Run, place: int) -> Numbering:
        if self.numberings[place - 1].start_ns < run.end_ns:
            return self.numberings[place - 1]
        # It has the very time of a reset, so only its number can tell.
        first = max(bisect_right(self.numberings, run.end_ns - 1, key=attrgetter("start_ns")) - 1, 0)
        return min(reversed(self.numberings[first:place]), key=lambda part: abs(part.ahead_by(run.first)))

    def _reset(self, run: Run, place: int) -> None:
        known = ((part.opener.role, part.opener.first, part.start_ns) for part in self.numberings)
        previous = self.numberings[place - 1] if place else None
        if (run.role, run.first, run.start_ns) in known or (previous and previous.released_ns > run.start_ns):
            return
        if run.role is Role.RESET:
            self._remark_on_reset(run, previous)
        # What was held for want of this reset now has a home.
        strays = self.numberings.pop(place).withdraw() if self._is_unsettled(place) else []
        if previous and any(held.end_ns > run.start_ns for _, held in previous.held):
            strays = previous.withdraw() + strays
            if previous.expected is None:
                place -= 1
                del self.numberings[place]
        self.numberings.insert(place, Numbering(self._name, run, self._ledger))
        for stray in strays:
            self.offer(stray)

    def _remark_on_reset(self, run: Run, previous: Numbering | None) -> None:
        if previous is None:
            self._ledger.note_late_start(self._name, run)
            return
        repeated = previous.opener.role is Role.RESET and previous.ahead_by(previous.opener.first) == 0
        if not repeated and previous.highest_number() < _ROLLOVER_FROM:
            text = (
                f"OPRA reset line {self._name} to number {run.first - 1} at {format_time(run.start_ns)};"
                " after a restart or failover its earlier quotes may no longer stand"
            )
            self._ledger.remarks.append((run.packet, text))
