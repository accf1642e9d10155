"""What all lines have let through, lost and still hold."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from tapewatch.formats.opra.days import Gap, LineDays
from tapewatch.market.arrays import Ints, Records

if TYPE_CHECKING:
    from tapewatch.formats.opra.numbering import Numbering


class Released(NamedTuple):
    """Consecutive messages of one line."""

    line: LineDays
    rows: Records
    packets: Ints
    bbo: Ints
    before_ns: int
    """The time of the line's block before them."""
    start_ns: int
    end_ns: int


class Loss(NamedTuple):
    line: LineDays
    gap: Gap
    seen_ns: int
    """The time of the block that showed it."""
    packet: int
    text: str = ""
    """For a remark, if it needs one."""
    is_late_start: bool = False


@dataclass
class Ledger:
    released: list[Released] = field(default_factory=list)
    losses: list[Loss] = field(default_factory=list)
    starts: list[tuple[LineDays, int]] = field(default_factory=list)
    """Each Start of Day, with its time."""
    waiting: dict["Numbering", None] = field(default_factory=dict)
    held_rows: int = 0
    duplicates: int = 0
    gaps: int = 0
    missed_messages: int = 0

    def note_late_start(self, line: LineDays, ts_ns: int, packet: int) -> None:
        gap = Gap(ts_ns - 1, f"line {line.name} begins in mid-day")
        self.losses.append(Loss(line, gap, ts_ns, packet, is_late_start=True))

    def note_gap(self, line: LineDays, ts_ns: int, seen_ns: int, packet: int, what: str) -> None:
        self.gaps += 1
        text = f"gap on line {line.name}: {what}"
        self.losses.append(Loss(line, Gap(ts_ns, f"line {line.name}: {what}"), seen_ns, packet, text))
