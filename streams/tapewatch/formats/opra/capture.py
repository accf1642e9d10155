"""Reads OPRA from pcap and pcapng files.

All of a command's captures go through one decoder, side by side in time. So copies A and B are paired
across files, and a day that was saved in several files is one day.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from operator import attrgetter
from typing import BinaryIO, NamedTuple

import numpy as np

from tapewatch.formats.items import Invalid, Item, Reading, Remark
from tapewatch.formats.opra import layout
from tapewatch.formats.opra.decoder import ADDRESS_BITS, MAX_ADDRESSES, Decoder
from tapewatch.formats.opra.pcap import Damage, is_capture, read_packets
from tapewatch.formats.opra.udp import Datagrams, find_datagrams
from tapewatch.market.arrays import Ints
from tapewatch.market.times import SECOND_NS

__all__ = ["Capture", "is_capture", "read_capture", "read_captures"]

# OPRA sends on each line at least every ten seconds.
_LONGEST_SILENCE_NS = 60 * SECOND_NS
# One file's first blocks may be a little older than the last ones of the file that it follows.
_MOST_OVERLAP_NS = SECOND_NS
_PACKET_BITS = 44
# So that one wrong time cannot decide where a file has got to.
_SAMPLED_BLOCKS = 5
_NEAR_AN_END = 64


class Capture(NamedTuple):
    name: str
    open: Callable[[], AbstractContextManager[BinaryIO]]
    first_ns: int = 0
    """It is not opened until the others have reached this time."""


@dataclass
class _Recording:
    """Files that follow each other in time. An address means one line within a recording only."""

    number: int
    first_ns: int
    last_ns: int = 0
    addresses: set[int] = field(default_factory=set)
    in_use: bool = True


def _block_times(datagrams: Datagrams, span: slice) -> Ints:
    """Of some of the original blocks, in order. The datagrams at either end nearly always have them."""
    starts = datagrams.starts
    for tried in (starts[:_NEAR_AN_END] if span.stop else starts[-_NEAR_AN_END:], starts):
        blocks = layout.gather(datagrams.data, tried, layout.BLOCK)
        original = (blocks["version"] == layout.VERSION) & (blocks["feed"] == layout.FEED)
        blocks = blocks[original & (blocks["retransmission"] != layout.RETRANSMITTED)][span]
        if len(blocks):
            break
    return np.sort(blocks["seconds"].astype(np.int64) * SECOND_NS + blocks["nanoseconds"])


def first_time_ns(stream: BinaryIO) -> int:
    """Zero if the capture's first part has no block."""
    for found in read_packets(stream):
        if not isinstance(found, Damage):
            times = _block_times(find_datagrams(found, Reading().passed_over), slice(_SAMPLED_BLOCKS))
            return int(times[0]) if len(times) else 0
    return 0


class _File:
    def __init__(self, number: int, capture: Capture, reading: Reading) -> None:
        self.number, self.capture = number, capture
        self.reached_ns = capture.first_ns
        self.recording: _Recording | None = None
        self.sound_blocks = 0
        self._parts = self._read(reading)
        self._upcoming: Datagrams | Damage | None = None
        self.ended = False

    def next_part(self) -> Datagrams | Damage | None:
        """It looks one part ahead, so that its end is known before the file that follows it begins."""
        part = self._upcoming or next(self._parts, None)
        self._upcoming = next(self._parts, None)
        self.ended = self._upcoming is None
        return part

    def _read(self, reading: Reading) -> Iterator[Datagrams | Damage]:
        with self.capture.open() as stream:
            for found in read_packets(stream):
                yield found if isinstance(found, Damage) else find_datagrams(found, reading.passed_over)


def _recording_for(datagrams: Datagrams, first_ns: int, recordings: list[_Recording]) -> _Recording:
    addresses = set(datagrams.addresses.tolist())
    ended = [
        recording
        for recording in recordings
        if not recording.in_use
        and recording.first_ns < first_ns >= recording.last_ns - _MOST_OVERLAP_NS
        and addresses & recording.addresses
    ]
    if not ended and len(recordings) < MAX_ADDRESSES:
        recordings.append(_Recording(len(recordings), first_ns))
    recording = max(ended, key=attrgetter("last_ns"), default=recordings[-1])
    recording.first_ns, recording.in_use = first_ns, True
    recording.addresses |= addresses
    return recording


def read_captures(captures: Sequence[Capture], reading: Reading) -> Iterator[Item]:
    """Gaps stay open until the files end or too much waits behind them, so tapes are not in time order."""

    def place(packet: int) -> str:
        return f"{captures[packet >> _PACKET_BITS].name} packet {packet % (1 << _PACKET_BITS)}"

    decoder = Decoder(place, reading.passed_over, reading.classes)
    files = [_File(number, capture, reading) for number, capture in enumerate(captures)]
    recordings: list[_Recording] = []
    arrival = 0
    while files:
        file = min(files, key=attrgetter("reached_ns"))
        found = file.next_part()
        if isinstance(found, Damage):
            yield Invalid(place(file.number << _PACKET_BITS | found.packet), found.cause)
        elif found:
            arrival += 1
            _accept(decoder, file, found, recordings, arrival)
            yield from decoder.collect()
        if file.ended:
            files.remove(file)
            if file.recording:
                file.recording.in_use = False
            if not file.sound_blocks:
                yield Remark(file.capture.name, "the capture holds no sound OPRA block in UDP over IPv4")
    decoder.give_up()
    yield from decoder.collect()
    _give_up_lines_that_end_early(decoder)
    yield from decoder.collect()


def _accept(
    decoder: Decoder, file: _File, datagrams: Datagrams, recordings: list[_Recording], arrival: int
) -> None:
    if len(times := _block_times(datagrams, slice(-_SAMPLED_BLOCKS, None))):
        if not file.recording:
            first_ns = int(_block_times(datagrams, slice(_SAMPLED_BLOCKS))[0])
            file.recording = _recording_for(datagrams, first_ns, recordings)
        file.reached_ns, file.recording.last_ns = int(times[len(times) // 2]), int(times[-1])
    tag = file.recording.number if file.recording else 0
    addresses = datagrams.addresses | tag << ADDRESS_BITS
    before = decoder.sound_blocks
    decoder.accept(
        datagrams._replace(addresses=addresses, packets=datagrams.packets | file.number << _PACKET_BITS),
        arrival,
    )
    file.sound_blocks += decoder.sound_blocks - before


def _give_up_lines_that_end_early(decoder: Decoder) -> None:
    for line in decoder.lines():
        if line.ends_in_a_refused_block():
            line.give_up("its last block was refused")
        elif (line.heard_ns() or decoder.latest_ns) < decoder.latest_ns - _LONGEST_SILENCE_NS:
            line.give_up("the capture goes on, but has nothing of this line")


def read_capture(stream: BinaryIO, name: str, reading: Reading) -> Iterator[Item]:
    return read_captures([Capture(name, lambda: nullcontext(stream))], reading)
