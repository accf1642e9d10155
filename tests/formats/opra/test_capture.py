import gzip
import random
import struct

import pytest

from tapewatch.formats.files.recognition import read_file
from tapewatch.formats.items import Reading
from tapewatch.formats.opra import pcap as pcap_module
from tapewatch.formats.opra.capture import is_capture
from tests.support import opra_bytes as opra
from tests.support.opra_bytes import START_NS, block, ethernet, ip_packet, pcap, pcapng, short_quote

NUMBERS = list(range(1, 21))
BLOCKS = [block(number, [short_quote(number)], START_NS + number) for number in NUMBERS]
FRAMES = [ethernet(payload) for payload in BLOCKS]
COOKED = [bytes(14) + b"\x08\0" + ip_packet(payload) for payload in BLOCKS]
CAPTURES = {
    "microseconds": pcap(FRAMES),
    "nanoseconds": pcap(FRAMES, magic=0xA1B23C4D),
    "big-endian microseconds": pcap(FRAMES, ">"),
    "big-endian nanoseconds": pcap(FRAMES, ">", 0xA1B23C4D),
    "no packet times": pcap(FRAMES, seconds=lambda _: 0),
    "packet times days apart": pcap(FRAMES, seconds=lambda n: 1_780_000_000 + n // 7 * 200_000),
    "VLAN": pcap([ethernet(payload, tags=[0x8100]) for payload in BLOCKS]),
    "stacked VLANs": pcap([ethernet(p, tags=[0x88A8, 0x8100][: n % 3]) for n, p in enumerate(BLOCKS)]),
    "IP options": pcap([ethernet(payload, options=bytes(8)) for payload in BLOCKS]),
    "frame check sequence": pcap([frame + b"FCS!" for frame in FRAMES], link_type=0x2400_0001),
    "trailer like a record": pcap([frame + pcap([b"", b"", b""])[24:] for frame in FRAMES]),
    "Linux cooked": pcap(COOKED, link_type=113),
    "Linux cooked 2": pcap([b"\x08\0" + bytes(18) + ip_packet(p) for p in BLOCKS], link_type=276),
    "raw IP": pcap([ip_packet(payload) for payload in BLOCKS], link_type=101),
    "BSD loopback": pcap([b"\2\0\0\0" + ip_packet(payload) for payload in BLOCKS], link_type=0),
    "pcapng": pcapng(FRAMES),
    "pcapng big-endian": pcapng(FRAMES, ">"),
    "pcapng simple packets": pcapng(FRAMES, kind=3),
    "pcapng old packets": pcapng(COOKED, ">", (1, 113), kind=2),
    "pcapng sections": pcapng(FRAMES[:9]) + pcapng(COOKED[9:], ">", (1, 113)),
}


@pytest.fixture(params=[None, 111], ids=["one chunk", "tiny chunks"])
def _chunking(request, monkeypatch):
    if request.param:
        monkeypatch.setattr(pcap_module, "CHUNK_BYTES", request.param)


@pytest.mark.usefixtures("_chunking")
@pytest.mark.parametrize("name", CAPTURES)
def test_every_kind_of_capture_gives_the_same_quotes(name):
    assert is_capture(CAPTURES[name][:12])
    result = opra.read(CAPTURES[name])
    assert (result.sizes, *result[1:]) == (NUMBERS, [], [], {}, [])


@pytest.mark.parametrize("head", [b"", b'{"type":"quote"}', b"\n\r\r\nts,series,bid"])
def test_text_is_not_taken_for_a_capture(head):
    assert not is_capture(head)


def test_other_traffic_is_counted_and_packets_are_numbered_as_wireshark_does():
    others = [
        b"",
        bytes(12) + b"\x08\x06" + bytes(28),
        bytes(12) + b"\x86\xdd" + ip_packet(BLOCKS[1]),
        ethernet(BLOCKS[1], protocol=6),
        ethernet(BLOCKS[1], fragment=185),
        ethernet(b"a question for a name server" * 2, ("10.0.0.2", 53)),
    ]
    result = opra.read(pcap([*others, FRAMES[0], FRAMES[1][:80]]))
    assert result.sizes == [1]
    assert result.passed_over == {"packets that are not OPRA": 6}
    assert [(place, "cut it short" in cause) for place, cause in result.invalid] == [
        ("x.pcap packet 8", True)
    ]


def test_a_capture_that_cannot_show_opra_says_so():
    result = opra.read(pcap(FRAMES, link_type=105))
    assert result.remarks == ["the capture holds no sound OPRA block in UDP over IPv4"]
    assert result.passed_over == {"packets of link type 105, which cannot be read": 20}


@pytest.mark.usefixtures("_chunking")
@pytest.mark.parametrize(("wrap", "length_at"), [(pcap, 8), (pcapng, 4)])
def test_a_damaged_record_length_is_named_and_what_came_before_is_kept(wrap, length_at):
    content = bytearray(wrap(FRAMES))
    struct.pack_into("<I", content, len(wrap(FRAMES[:5])) + length_at, 0xFFFF_FFF0)
    result = opra.read(bytes(content))
    assert result.sizes == NUMBERS[:5]
    assert [(place, "rest of the file" in cause) for place, cause in result.invalid] == [
        ("x.pcap packet 6", True)
    ]


def test_a_file_cut_anywhere_gives_its_whole_packets_and_says_that_it_was_cut():
    content, record_bytes = pcap(FRAMES[:3]), 16 + len(FRAMES[0])
    for length in range(len(content)):
        whole, spare = divmod(length - 24, record_bytes)
        result = opra.read(content[:length])
        assert result.sizes == NUMBERS[: max(whole, 0)]
        assert len(result.invalid) == (spare != 0)


def test_a_compressed_capture_cut_short_gives_what_came_before(tmp_path):
    frames = [ethernet(block(n, [short_quote(n)], START_NS + n)) for n in range(1, 3000)]
    (tmp_path / "x").write_bytes(gzip.compress(pcap(frames))[:-100])
    result = opra.Result.of(read_file(tmp_path / "x", Reading(), lambda _: None), {})
    sizes = result.sizes
    assert result.invalid
    assert len(sizes) > 2000
    assert sizes == list(range(1, len(sizes) + 1))


@pytest.mark.parametrize(
    "name", ["microseconds", "stacked VLANs", "pcapng sections", "pcapng simple packets"]
)
def test_random_damage_never_crashes_invents_a_quote_or_goes_unmentioned(name):
    rng = random.Random(name)
    truth = opra.read(CAPTURES[name]).events
    for _ in range(150):
        content = bytearray(CAPTURES[name])
        at = rng.randrange(len(content))
        content[at : at + rng.choice((0, 1, 1, 4, 50))] = rng.randbytes(rng.choice((0, 1, 1, 4)))
        result = opra.read(bytes(content))
        assert all(event in truth for event in result.events)
        # Nothing can show that the very last packets are missing.
        assert result.events == truth[: len(result.events)] or result.invalid or result.remarks
