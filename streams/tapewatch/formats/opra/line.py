"""One OPRA line through its resets. The copies lag each other, so a run's time says which side it is on."""

from bisect import bisect_right
from operator import attrgetter

from tapewatch.formats.opra.days import Gap, LineDays
from tapewatch.formats.opra.hours import Traffic
from tapewatch.formats.opra.layout import LAST_NUMBER
from tapewatch.formats.opra.ledger import Ledger, Loss
from tapewatch.formats.opra.numbering import Numbering, Role, Run
from tapewatch.market.times import format_time

_MAX_NUMBERINGS = 64
# OPRA resets a line that is about to run out of numbers; a block holds at most 255.
_ROLLOVER_FROM = LAST_NUMBER - 256


class Line:
    def __init__(self, name: str, ledger: Ledger) -> None:
        self.days, self._ledger = LineDays(name), ledger
        self.numberings: list[Numbering] = []
        self.refused_number: int | None = None
        """Of the last block that was refused whole."""
        self._last_packet = self._given_up_at_ns = 0

    def offer(self, run: Run) -> None:
        if run.role is not Role.RESENT:
            self._last_packet = run.packet
            self.days.hours.note_session(run.overnight)
        if run.role is Role.END_OF_DAY:
            self.days.hours.note_end(run.start_ns)
        place = bisect_right(self.numberings, run.end_ns, key=attrgetter("start_ns"))
        if not place and (run.role is Role.RESENT or len(self.numberings) == _MAX_NUMBERINGS):
            self._ledger.duplicates += len(run.rows)
        elif run.role in (Role.START_OF_DAY, Role.RESET):
            self._reset(run, place)
        elif place and not (current := self._numbering_of(run, place)).is_contradicted_by(run):
            current.offer(run)
        else:
            if not self._is_unsettled(place):
                follows = self.numberings[place - 1] if place else None
                self.numberings.insert(place, Numbering(self.days, run, self._ledger, follows))
            self.numberings[place].start_ns = min(run.start_ns, run.end_ns)
            self.numberings[place].offer(run)
        if len(self.numberings) > _MAX_NUMBERINGS:
            oldest = self.numberings.pop(0)
            while oldest.held:
                oldest.give_up()

    def heard_ns(self) -> int | None:
        """The time up to which all of it has been heard. None if no quote is expected of it."""
        settled = next((part for part in reversed(self.numberings) if part.expected is not None), None)
        if not settled or settled.reached_ns == self._given_up_at_ns:
            return None
        reached_ns = settled.reached_ns
        traffic, from_ns, _ = self.days.hours.stretch(reached_ns + 1)
        trades_on = traffic is Traffic.BESIDE_REGULAR and self.days.trading_beside_regular_ns >= from_ns
        return (
            reached_ns
            if (traffic is Traffic.MARKET or trades_on) and self.days.day_at(reached_ns).first_ns
            else None
        )

    def is_waiting(self) -> bool:
        """For a gap to be filled."""
        return bool(self.numberings and self.numberings[-1].held)

    def give_up(self, what: str, *, is_fault: bool = True) -> None:
        """Nothing after its last block can be vouched for, until another comes."""
        if (heard_ns := self.heard_ns()) is None:
            return
        self._given_up_at_ns = heard_ns
        if is_fault:
            what = f"{what} after {format_time(heard_ns)}"
            self._ledger.note_gap(self.days, heard_ns + 1, heard_ns, self._last_packet, what)
        else:
            self._ledger.losses.append(Loss(self.days, Gap(heard_ns + 1, what), heard_ns, self._last_packet))

    def ends_in_a_refused_block(self) -> bool:
        """No later number shows such a loss."""
        number = self.refused_number
        return number is not None and bool(self.numberings) and self.numberings[-1].ahead_by(number) == 0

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
        if run.role is Role.START_OF_DAY:
            self.days.hours.note_start(run.start_ns)
            self._ledger.starts.append((self.days, run.start_ns))
        elif previous is None:
            self._ledger.note_late_start(self.days, run.start_ns, run.packet)
        is_restart = run.role is Role.RESET and previous is not None and _is_restarted(previous)
        # What was held for want of this reset now has a home.
        strays = self.numberings.pop(place).withdraw() if self._is_unsettled(place) else []
        if previous and any(held.end_ns > run.start_ns for _, held in previous.held):
            strays = previous.withdraw() + strays
            if previous.expected is None:
                place -= 1
                del self.numberings[place]
        self.numberings.insert(place, Numbering(self.days, run, self._ledger))
        for stray in strays:
            self.offer(stray)
        if previous and is_restart:
            text = (
                f"OPRA reset line {self.days.name} to number {run.first - 1} at {format_time(run.start_ns)},"
                " as it does after a restart or failover"
            )
            previous.break_off(run, f"OPRA reset line {self.days.name}", text)


def _is_restarted(previous: Numbering) -> bool:
    """Whether a reset after these numbers is neither a rollover nor one more of several in a row."""
    repeated = previous.opener.role is Role.RESET and previous.ahead_by(previous.opener.first) == 0
    return not repeated and previous.highest_number() < _ROLLOVER_FROM
