"""UDP datagrams, and how to find them inside captured packets."""

from collections import Counter
from collections.abc import Sequence
from ipaddress import IPv4Address
from typing import NamedTuple

import numpy as np

from tapewatch.formats.opra.layout import SLACK, Bytes, gather, struct_type
from tapewatch.formats.opra.pcap import Packets
from tapewatch.market.arrays import Ints

NOT_OPRA = "packets that are not OPRA"
IPV4_TYPE, UDP_PROTOCOL = 0x0800, 17
IP_HEADER = struct_type(
    20,
    version_and_words=(0, "u1"),
    length=(2, ">u2"),
    fragment=(6, ">u2"),
    protocol=(9, "u1"),
    destination=(16, ">u4"),
)
UDP_HEADER = struct_type(8, port=(2, ">u2"), length=(4, ">u2"))

# For each link type, its header's length and where in it the EtherType is, if it has one.
_LINKS = {
    0: (4, None),  # BSD loopback
    1: (14, 12),  # Ethernet
    101: (0, None),  # raw IP
    113: (16, 14),  # Linux cooked
    228: (0, None),  # raw IPv4
    276: (20, 0),  # Linux cooked, version 2
}
_VLAN_TYPES = (0x8100, 0x88A8, 0x9100)
_MAX_VLAN_TAGS = 8
_FRAGMENT_OFFSET = 0x1FFF


class Address(NamedTuple):
    """Where datagrams were sent."""

    host: IPv4Address
    port: int

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"

    def code(self) -> int:
        return int(self.host) << 16 | self.port

    @staticmethod
    def of_code(code: int) -> "Address":
        return Address(IPv4Address(code >> 16), code & 0xFFFF)


class Datagrams(NamedTuple):
    """Payloads in order of arrival, within `data`, which ends in SLACK."""

    data: Bytes
    starts: Ints
    stops: Ints
    addresses: Ints
    """As `Address.code` gives them."""
    packets: Ints

    @staticmethod
    def of(payloads: Sequence[bytes], addresses: Sequence[int], first_packet: int) -> "Datagrams":
        lengths = np.fromiter(map(len, payloads), np.int64, len(payloads))
        stops = np.cumsum(lengths)
        data = np.frombuffer(b"".join([*payloads, SLACK]), np.uint8)
        packets = np.arange(len(payloads)) + first_packet
        return Datagrams(data, stops - lengths, stops, np.array(addresses, np.int64), packets)


def find_datagrams(packets: Packets, passed_over: Counter[str]) -> Datagrams:
    """The UDP over IPv4 among the packets. The rest are tallied."""
    data = packets.data
    ip_starts, readable = _ip_starts(packets, passed_over)
    ip = gather(data, ip_starts, IP_HEADER)
    udp_starts = ip_starts + (ip["version_and_words"] & 15) * 4
    udp = gather(data, udp_starts, UDP_HEADER)
    starts = udp_starts + UDP_HEADER.itemsize
    # The UDP length leaves out Ethernet's padding and any trailer that a capture device adds.
    stops = np.minimum(udp_starts + udp["length"], packets.stops)
    is_udp = (ip["version_and_words"] >> 4 == 4) & (ip["protocol"] == UDP_PROTOCOL) & (starts <= stops)
    found = np.flatnonzero(is_udp & (ip["fragment"] & _FRAGMENT_OFFSET == 0))
    passed_over += Counter({NOT_OPRA: readable - len(found)})
    addresses = ip["destination"].astype(np.int64) << 16 | udp["port"]
    return Datagrams(data, starts[found], stops[found], addresses[found], packets.numbers[found])


def _ip_starts(packets: Packets, passed_over: Counter[str]) -> tuple[Ints, int]:
    """Where each packet's IPv4 header is, or its end if it has none; and how many have a known link type."""
    ip_starts, readable = packets.stops.copy(), 0
    for link_type in np.flatnonzero(np.bincount(packets.link_types)).tolist():
        these = np.flatnonzero(packets.link_types == link_type)
        if link_type not in _LINKS:
            passed_over[f"packets of link type {link_type}, which cannot be read"] += len(these)
            continue
        readable += len(these)
        header_bytes, type_at = _LINKS[link_type]
        starts = packets.starts[these] + header_bytes
        if type_at is not None:
            types = gather(packets.data, packets.starts[these] + type_at, ">u2").astype(np.uint16)
            for _ in range(_MAX_VLAN_TAGS):
                tagged = np.flatnonzero(np.isin(types, _VLAN_TYPES))
                if not len(tagged):
                    break
                types[tagged] = gather(packets.data, starts[tagged] + 2, ">u2")
                starts[tagged] += 4
            these, starts = these[types == IPV4_TYPE], starts[types == IPV4_TYPE]
        ip_starts[these] = np.minimum(starts, ip_starts[these])
    return ip_starts, readable
