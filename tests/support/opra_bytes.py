"""OPRA messages, blocks and captures built by hand, sharing nothing with the product's encoder."""

import io
import socket
import struct
from collections import Counter
from ipaddress import IPv4Address
from typing import NamedTuple

from tapewatch.formats.items import Invalid, Reading, Remark
from tapewatch.formats.opra.capture import read_capture
from tapewatch.formats.opra.decoder import Decoder
from tapewatch.formats.opra.udp import Address, Datagrams
from tapewatch.market.symbols import Classes
from tapewatch.messages.tape import Tape

START_NS = 1_780_322_400 * 10**9
STEP_NS = 1000
A, B, RESEND = ("224.0.1.1", 45001), ("224.0.2.1", 46001), ("224.0.3.1", 47001)
OTHER_A, OTHER_B = ("224.0.1.2", 45002), ("224.0.2.2", 46002)
APPENDAGE = b"PB" + struct.pack(">iI", 61, 243)


def header(category, kind=" ", indicator=" ", exchange="C"):
    return f"{exchange}{category}{kind}{indicator}".encode("latin-1") + b"\x01\x02\x03\x04\x05\x06\x07\x08"


def short_quote(bid_size=10, root="XYZ", bid=200, ask=210, expiry=b"A\x0f\x1b", indicator="A", **terms):
    body = root.ljust(4).encode() + expiry + struct.pack(">5H", 200, bid, bid_size, ask, 7)
    return header("q", indicator=indicator, **terms) + body


def _long_series(root, expiry, strike):
    return root.ljust(5).encode() + b"\xff" + expiry + strike[0].encode() + struct.pack(">i", strike[1])


def long_quote(
    denominator="B",
    bid=200,
    ask=210,
    strike=("I", 20),
    root="XYZ",
    expiry=b"A\x0f\x1b",
    indicator="A",
    **terms,
):
    prices = denominator.encode() + struct.pack(">iIiI", bid, 10, ask, 7)
    return header("k", indicator=indicator, **terms) + _long_series(root, expiry, strike) + prices


def trade(kind="I", size=5, price=205, session=255, root="XYZ"):
    terms = struct.pack(">IciI", size, b"B", price, 0) + bytes([session, 255, 255, 255])
    return header("a", kind) + _long_series(root, b"X\x11\x1b", ("C", 22_500)) + terms


def block(number, messages, ts_ns=START_NS, flag=b" ", count=None, version=6, session=0):
    body = b"".join(messages)
    body += b"\0" * ((21 + len(body)) % 2)
    count = len(messages) if count is None else count
    head = struct.pack(
        ">BHccBIBII", version, 21 + len(body), b"O", flag, session, number, count, *divmod(ts_ns, 10**9)
    )
    return head + struct.pack(">H", sum(head + body) % 65536) + body


def control(kind, number, ts_ns, session=0):
    return block(number, [header("H", kind, exchange="O")], ts_ns, session=session)


def quotes(number, *steps, root="XYZ", flag=b" "):
    """A block whose quotes are known by their steps, timed by its first."""
    return block(number, [short_quote(step, root) for step in steps], START_NS + steps[0] * STEP_NS, flag)


def signal(kind, number, step):
    return control(kind, number, START_NS + step * STEP_NS)


def datagrams(sent, first_packet=1):
    codes = [Address(IPv4Address(host), port).code() for (host, port), _ in sent]
    return Datagrams.of([payload for _, payload in sent], codes, first_packet)


def on(address, *blocks):
    return [(address, payload) for payload in blocks]


def ip_packet(payload, address=A, options=b"", protocol=17, fragment=0):
    datagram = struct.pack(">4H", 9, address[1], 8 + len(payload), 0) + payload
    words, length = 5 + len(options) // 4, 20 + len(options) + len(datagram)
    head = struct.pack(">BBHHHBBH", 0x40 | words, 0, length, 0, fragment, 1, protocol, 0)
    return head + b"\x0a\0\0\x01" + socket.inet_aton(address[0]) + options + datagram


def ethernet(payload, address=A, tags=(), **terms):
    vlans = b"".join(struct.pack(">HH", tag, 7) for tag in tags)
    return b"\x01" * 12 + vlans + b"\x08\0" + ip_packet(payload, address, **terms)


def pcap(frames, order="<", magic=0xA1B2C3D4, link_type=1, seconds=lambda _: START_NS // 10**9):
    records = (struct.pack(f"{order}4I", seconds(n), 0, len(f), len(f)) + f for n, f in enumerate(frames))
    return struct.pack(f"{order}IHHiIII", magic, 2, 4, 0, 0, 65535, link_type) + b"".join(records)


def pcapng_block(kind, body, order="<"):
    body += b"\0" * (-len(body) % 4)
    length = struct.pack(f"{order}I", len(body) + 12)
    return struct.pack(f"{order}I", kind) + length + body + length


def pcapng(frames, order="<", link_types=(1,), kind=6):
    """The packets are on the last interface."""
    blocks = [(0x0A0D0D0A, struct.pack(f"{order}IHHq", 0x1A2B3C4D, 1, 0, -1))]
    blocks += [(1, struct.pack(f"{order}HHI", link_type, 0, 65535)) for link_type in link_types]
    for frame in frames:
        size, interface = len(frame), len(link_types) - 1
        heads = {
            6: struct.pack(f"{order}5I", interface, 0, 0, size, size),
            2: struct.pack(f"{order}HH4I", interface, 9, 0, 0, size, size),
            3: struct.pack(f"{order}I", size),
        }
        blocks += [(kind, heads[kind] + frame), (5, bytes(12))]
    return b"".join(pcapng_block(*pair, order) for pair in blocks)


def capture(sent):
    """A pcap of (address, block) pairs."""
    return pcap([ethernet(payload, address) for address, payload in sent])


def as_sent(encoded):
    """The encoder's datagrams as (address, block) pairs."""
    places = zip(map(Address.of_code, encoded.addresses.tolist()), encoded.starts, encoded.stops, strict=True)
    return [((str(host), port), encoded.data[start:stop].tobytes()) for (host, port), start, stop in places]


class Result(NamedTuple):
    events: list
    invalid: list
    remarks: list
    passed_over: dict
    scopes: list
    """Gaps, starts of day and confirmations."""

    @staticmethod
    def of(items, passed_over):
        items = list(items)
        events = [event for item in items if isinstance(item, Tape) for event in item.to_json()]
        invalid = [item for item in items if isinstance(item, Invalid)]
        remarks = [item.text for item in items if isinstance(item, Remark)]
        events.sort(key=lambda event: event["ts"])
        market = [event for event in events if event["type"] in ("quote", "trade")]
        scopes = [event for event in events if event["type"] not in ("quote", "trade")]
        return Result(market, invalid, remarks, dict(passed_over), scopes)

    @property
    def sizes(self):
        """Tests number their quotes by the bid's size."""
        return [event["bid_size"] for event in self.events]


def decode(sent, batch_size=100, wait=10**9, continues=False):
    """A gap is given up when `wait` more packets have come."""
    passed_over, items = Counter(), []
    decoder = Decoder(str, passed_over, Classes(), continues=continues)
    for start in range(0, len(sent), batch_size):
        decoder.accept(datagrams(sent[start : start + batch_size], start + 1), start)
        decoder.give_up(start - wait)
        items += decoder.collect()
    decoder.give_up()
    items += decoder.collect()
    assert (decoder.ledger.held_rows, decoder.ledger.waiting) == (0, {})
    return Result.of(items, passed_over), decoder.ledger


def read(content):
    reading = Reading()
    return Result.of(read_capture(io.BytesIO(content), "x.pcap", reading), reading.passed_over)
