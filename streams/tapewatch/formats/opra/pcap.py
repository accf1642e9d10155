"""Finds the packets in pcap and pcapng files, a few megabytes at a time."""

import struct
from collections.abc import Generator, Iterator
from typing import BinaryIO, NamedTuple, TypeAlias

import numpy as np

from tapewatch.formats.opra.layout import SLACK, Bytes, gather
from tapewatch.market.arrays import Ints

CHUNK_BYTES = 3 << 19
_MAX_PACKET_BYTES = 1 << 18
_MAX_PCAPNG_BLOCK_BYTES = 16 << 20

# Microseconds, then nanoseconds. The packets' own times are not used: blocks carry theirs.
_PCAP_ORDERS = {
    struct.pack(f"{order}I", magic): order for order in "<>" for magic in (0xA1B2C3D4, 0xA1B23C4D)
}
_PCAPNG_ORDERS = {struct.pack(f"{order}I", 0x1A2B3C4D): order for order in "<>"}
_SECTION_MAGIC = b"\n\r\r\n"
_SECTION, _INTERFACE, _OLD_PACKET, _SIMPLE_PACKET, _PACKET = 0x0A0D0D0A, 1, 2, 3, 6
_SHORTEST = {_SECTION: 28, _INTERFACE: 20, _OLD_PACKET: 32, _SIMPLE_PACKET: 16, _PACKET: 32}


class Packets(NamedTuple):
    data: Bytes
    starts: Ints
    stops: Ints
    link_types: Ints
    numbers: Ints
    """From 1, as Wireshark counts."""


class Damage(NamedTuple):
    packet: int
    cause: str


_Walk: TypeAlias = Generator[Packets | Damage, None, int | None]
"""Yields what a chunk holds. Returns the bytes used, or None if the next record cannot be found."""


def is_capture(head: bytes) -> bool:
    """Whether a file that starts with these bytes, 12 or more, is pcap or pcapng."""
    return head[:4] in _PCAP_ORDERS or (head[:4] == _SECTION_MAGIC and head[8:12] in _PCAPNG_ORDERS)


def read_packets(stream: BinaryIO) -> Iterator[Packets | Damage]:
    rest = stream.read(24)
    if len(rest) < 24 or not is_capture(rest):
        yield Damage(1, "the file does not start with a whole pcap or pcapng header")
        return
    walker, rest = (_Pcap(rest), b"") if rest[:4] in _PCAP_ORDERS else (_Pcapng(), rest)
    while more := stream.read(CHUNK_BYTES):
        chunk = b"".join([rest, more, SLACK])
        end = len(chunk) - len(SLACK)
        used = yield from walker.walk(chunk, end)
        if used is None:
            return
        rest = chunk[used:end]
    if rest:
        yield Damage(walker.count + 1, f"the file is cut short, {len(rest):,} bytes into this packet")


def _bad_length(packet: int, length: int) -> Damage:
    return Damage(
        packet, f"a record's length, {length:,} bytes, is damaged: the rest of the file cannot be read"
    )


class _Pcap:
    def __init__(self, header: bytes) -> None:
        self.count = 0
        self._order = _PCAP_ORDERS[header[:4]]
        self._link_type = struct.unpack_from(f"{self._order}I", header, 20)[0] & 0xFFFF

    def walk(self, chunk: bytes, end: int) -> _Walk:
        data = np.frombuffer(chunk, np.uint8)
        quick = self._leading_records(data, end)
        length_at = struct.Struct(f"{self._order}8xI").unpack_from
        at, slow = int(quick[-1]), []
        while (at := at + 16 + length_at(chunk, at)[0]) <= end:
            slow.append(at)
        edges = np.concatenate((quick, np.array(slow, np.int64)))
        lengths = np.diff(edges, append=at) - 16
        too_long = np.flatnonzero(lengths > _MAX_PACKET_BYTES)
        whole = int(too_long[0]) if len(too_long) else len(edges) - 1
        numbers = np.arange(whole) + self.count + 1
        self.count += whole
        yield Packets(
            data, edges[:whole] + 16, edges[1 : whole + 1], np.full(whole, self._link_type), numbers
        )
        if len(too_long) and edges[whole] + 16 <= end:
            yield _bad_length(self.count + 1, int(lengths[whole]))
            return None
        return int(edges[whole])

    def _leading_records(self, data: Bytes, end: int) -> Ints:
        """The offsets of the first record and, without a Python loop, of as many more as can be proved.

        Guesses are the places that hold the first record's time, to within 18 hours, and whose length
        leads to another such. They are proved for as long as each record ends where the next guess begins.
        """
        top, second = (3, 2) if self._order == "<" else (0, 1)
        guesses = np.append(0, np.flatnonzero(data[second + 1 : end] == data[second]) + 1)
        guesses = guesses[data[top:].take(guesses) == data[top]]
        stops = guesses + 16 + gather(data, guesses + 8, f"{self._order}u4")
        likely = (stops <= end) & (data[top:].take(stops, mode="clip") == data[top])
        likely &= data[second:].take(stops, mode="clip") == data[second]
        likely[0] = True
        guesses, stops = guesses[likely], stops[likely]
        proved: Ints = guesses[: np.append(stops[:-1] == guesses[1:], False).argmin() + 1]
        return proved


class _Pcapng:
    def __init__(self) -> None:
        self.count = 0
        self._order = "<"
        self._link_types: list[int] = []

    def walk(self, chunk: bytes, end: int) -> _Walk:
        head_at = struct.Struct(f"{self._order}II").unpack_from
        found: list[int] = []
        at = 0
        while at + 12 <= end:
            kind, length = head_at(chunk, at)
            if kind == _PACKET and 32 <= length <= end - at:
                found.append(at)
                at += length
                continue
            if kind == _SECTION:
                yield from self._packets(chunk, found)
                found, self._link_types = [], []
                self._order = _PCAPNG_ORDERS.get(chunk[at + 8 : at + 12], self._order)
                head_at = struct.Struct(f"{self._order}II").unpack_from
                length = head_at(chunk, at)[1]
            if length % 4 or not _SHORTEST.get(kind, 12) <= length <= _MAX_PCAPNG_BLOCK_BYTES:
                yield from self._packets(chunk, found)
                yield _bad_length(self.count + 1, length)
                return None
            if at + length > end:
                break
            if kind == _INTERFACE:
                self._link_types.append(struct.unpack_from(f"{self._order}H", chunk, at + 8)[0])
            elif kind in (_OLD_PACKET, _SIMPLE_PACKET):
                found.append(at)
            at += length
        yield from self._packets(chunk, found)
        return at

    def _packets(self, chunk: bytes, found: list[int]) -> Iterator[Packets | Damage]:
        if not found:
            return
        data, offsets = np.frombuffer(chunk, np.uint8), np.array(found)
        words = gather(data, offsets, "V24").view(f"{self._order}u4").reshape(-1, 6).astype(np.int64)
        kinds, lengths, interfaces, captured = words[:, 0], words[:, 1], words[:, 2], words[:, 5]
        simple, old = kinds == _SIMPLE_PACKET, kinds == _OLD_PACKET
        captured[simple] = np.minimum(words[simple, 2], lengths[simple] - 16)
        interfaces[simple] = 0
        interfaces[old] = gather(data, offsets[old] + 8, f"{self._order}u2")
        starts = offsets + np.where(simple, 12, 28)
        stops = starts + captured
        numbers = np.arange(len(found)) + self.count + 1
        self.count += len(found)
        trailers = offsets + lengths - 4
        sound = (stops <= trailers) & (gather(data, trailers, f"{self._order}u4") == lengths)
        sound &= interfaces < len(self._link_types)
        link_types = np.array(self._link_types, np.int64)[interfaces[sound]]
        yield Packets(data, starts[sound], stops[sound], link_types, numbers[sound])
        for number in numbers[~sound].tolist():
            yield Damage(number, "the pcapng record's lengths disagree, or it names no known interface")
