"""Reads OPRA from pcap and pcapng files."""

from collections.abc import Iterator
from typing import BinaryIO

from tapewatch.formats.items import Invalid, Item, Reading, Remark
from tapewatch.formats.opra.decoder import Decoder
from tapewatch.formats.opra.pcap import Damage, is_capture, read_packets
from tapewatch.formats.opra.udp import find_datagrams

__all__ = ["is_capture", "read_capture"]


def read_capture(stream: BinaryIO, name: str, reading: Reading) -> Iterator[Item]:
    """Gaps stay open until the file ends or too much waits behind them, so tapes are not in time order."""
    decoder = Decoder(name, reading.passed_over)
    for arrival, found in enumerate(read_packets(stream)):
        if isinstance(found, Damage):
            yield Invalid(decoder.place(found.packet), found.cause)
        else:
            decoder.accept(find_datagrams(found, reading.passed_over), arrival)
            yield from decoder.collect()
    decoder.give_up()
    yield from decoder.collect()
    if not decoder.sound_blocks:
        yield Remark(name, "the capture holds no sound OPRA block in UDP over IPv4")
