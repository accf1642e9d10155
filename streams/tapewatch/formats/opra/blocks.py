"""Checks OPRA blocks and finds the messages in them."""

from typing import NamedTuple

import numpy as np

from tapewatch.formats.opra import layout
from tapewatch.formats.opra.layout import BLOCK, HEADER, Bytes, gather
from tapewatch.formats.opra.udp import Datagrams
from tapewatch.market.arrays import Flags, Ints
from tapewatch.market.limits import MAX_TS_NS, MIN_TS_NS
from tapewatch.market.times import SECOND_NS

UNREADABLE = -1
"""The offset of a message whose length is unknown, and of those after it in its block."""


def _message_lengths() -> Ints:
    """By category, then indicator. Zero where the length is unknown."""
    lengths = np.zeros((256, 256), np.int16)
    for category, (length, _) in layout.OTHER_CATEGORIES.items():
        lengths[category] = length
    lengths[layout.LAST_SALE] = layout.MESSAGE_TYPES[layout.LAST_SALE].itemsize
    for category in (layout.SHORT_QUOTE, layout.LONG_QUOTE):
        for indicator, count in layout.APPENDAGE_COUNTS.items():
            lengths[category, indicator] = (
                layout.MESSAGE_TYPES[category].itemsize + count * layout.APPENDAGE.itemsize
            )
    return lengths.ravel()


_LENGTHS = _message_lengths()


class Blocks(NamedTuple):
    """Columns, one entry for each datagram."""

    bodies: Ints
    """The offset of the first message."""
    stops: Ints
    addresses: Ints
    packets: Ints
    numbers: Ints
    counts: Ints
    ts: Ints
    checksums: Ints
    resent: Flags
    overnight: Flags

    def take(self, positions: Ints) -> "Blocks":
        return Blocks._make(column.take(positions) for column in self)


class Checked(NamedTuple):
    blocks: Blocks
    faults: dict[str, Flags]
    """Which datagrams have each fault, the most basic fault first."""
    resembles_opra: Flags


def check_blocks(datagrams: Datagrams) -> Checked:
    data, starts, stops, addresses, packets = datagrams
    header = gather(data, starts, BLOCK)
    lengths = stops - starts
    numbers, counts = header["number"].astype(np.int64), header["count"].astype(np.int64)
    ts = header["seconds"].astype(np.int64) * SECOND_NS + header["nanoseconds"]
    checksums = header["checksum"].astype(np.uint16)
    marked, current = header["feed"] == layout.FEED, header["version"] == layout.VERSION
    sized = header["size"] == lengths
    faults = {
        "the datagram is too short for an OPRA block": lengths < BLOCK.itemsize + HEADER.itemsize,
        "the datagram is not an OPRA block": ~marked,
        f"the block's version is not {layout.VERSION}, the one that this release reads": ~current,
        "the block's size is not its datagram's: it is damaged, or the capture cut it short": ~sized,
        "the block's checksum is wrong": layout.checksums(data, starts, stops) != checksums,
        "the block's message count is zero": counts == 0,
        "the block's time is not in the years 1990 to 2199": (header["nanoseconds"] >= SECOND_NS)
        | (ts < MIN_TS_NS)
        | (ts >= MAX_TS_NS),
    }
    resent = header["retransmission"] == layout.RETRANSMITTED
    blocks = Blocks(
        starts + BLOCK.itemsize,
        stops,
        addresses,
        packets,
        numbers,
        counts,
        ts,
        checksums,
        resent,
        header["session"] != 0,
    )
    return Checked(blocks, faults, (marked & (current | sized)) | (current & sized))


def find_messages(data: Bytes, blocks: Blocks) -> tuple[Ints, Flags]:
    """Every message's offset, block after block, and which blocks' messages do not add up to their size.

    Each turn of the loop steps over one message in every block that has one left.
    """
    ends: Ints = np.cumsum(blocks.counts)
    offsets = np.full(blocks.counts.sum(), UNREADABLE)
    misfits = np.zeros(len(ends), bool)
    slots: Ints = ends - blocks.counts
    at, stops = blocks.bodies, blocks.stops
    owners: Ints = np.arange(len(ends))
    while len(at):
        categories = data.take(at + 1)
        lengths = _LENGTHS.take(categories.astype(np.uint16) << 8 | data.take(at + 3)).astype(np.int64)
        texts = np.flatnonzero(categories == layout.TEXT)
        lengths[texts] += gather(data, at[texts] + HEADER.itemsize, ">u2")
        known = lengths > 0
        offsets[slots] = np.where(known, at, UNREADABLE)
        at, slots = at + lengths, slots + 1
        spare = stops - at
        last = known & (slots == ends)
        # A block of odd length ends in one byte of padding.
        misfit = np.where(last, (spare < 0) | (spare > 1), spare < HEADER.itemsize)
        misfits[owners[misfit]] = True
        more = known & ~last & ~misfit
        if not more.all():
            going = np.flatnonzero(more)
            at, stops, slots, ends, owners = (
                column.take(going) for column in (at, stops, slots, ends, owners)
            )
    return offsets, misfits
