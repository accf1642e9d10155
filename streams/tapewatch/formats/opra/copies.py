"""Recognises a block that has been seen before, on any address.

A series stays on one line all day. So two addresses that carry a block with the same number, time
and first series are the A and B copies of one line.
"""

import numpy as np

from tapewatch.formats.opra.blocks import Blocks
from tapewatch.formats.opra.layout import HEADER, Bytes, gather
from tapewatch.market.arrays import Flags, Ints, byte_set

NOT_SEEN = -1
_SLOT_BITS = 19
_MIXER = np.uint64(0x9E3779B97F4A7C15)
# Control messages can be alike on every line, so they prove nothing.
_NAMES_A_SERIES = byte_set("qkadf")


class SeenBlocks:
    """A table of fixed size, in which new blocks push out old ones at random."""

    def __init__(self) -> None:
        self._digests = np.zeros(1 << _SLOT_BITS, np.uint64)
        self._stamps = np.zeros(1 << _SLOT_BITS, np.int64)
        self._checksums = np.zeros(1 << _SLOT_BITS, np.uint16)

    def find(self, data: Bytes, blocks: Blocks, lines: Ints) -> tuple[Ints, Flags]:
        """Remember the original blocks. Lines are numbered below 65,536.

        For each block: a line that had it, by choice not its own; and whether an earlier call had it intact.
        """
        telling = _NAMES_A_SERIES.take(data.take(blocks.bodies + 1))
        digests = (blocks.numbers << 8 | blocks.counts).view(np.uint64)
        series_at = blocks.bodies + HEADER.itemsize
        for word in (
            blocks.ts.view(np.uint64),
            gather(data, series_at, "<u8"),
            gather(data, series_at + 8, "<u8"),
        ):
            digests = (digests ^ digests >> 32) * _MIXER + word
        digests = (digests ^ digests >> 32) * _MIXER
        slots = (digests >> 64 - _SLOT_BITS).view(np.int64)
        # With the time kept as well, a chance match of digests cannot join two lines.
        stamps = blocks.ts << 16 | lines
        before = self._look_up(slots, digests, stamps)
        repeated = telling & (before != NOT_SEEN) & (self._checksums.take(slots) == blocks.checksums)
        kept = np.flatnonzero(telling & ~blocks.resent)
        self._digests[slots[kept]], self._stamps[slots[kept]] = digests[kept], stamps[kept]
        self._checksums[slots[kept]] = blocks.checksums[kept]
        now = self._look_up(slots, digests, stamps)
        seen_on = np.where((before == NOT_SEEN) | (before == lines), now, before)
        return np.where(telling, seen_on, NOT_SEEN), repeated

    def _look_up(self, slots: Ints, digests: Ints, stamps: Ints) -> Ints:
        stored = self._stamps.take(slots)
        same = (self._digests.take(slots) == digests) & ((stored ^ stamps) >> 16 == 0)
        return np.where(same, stored & 0xFFFF, NOT_SEEN)
