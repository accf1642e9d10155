import random
import struct

import pytest

from tests.support import opra_bytes as opra
from tests.support.opra_bytes import START_NS, A, block, header, long_quote, short_quote, trade

QUOTE = {
    "type": "quote",
    "ts": START_NS,
    "series": "XYZ   270115C00020000",
    "exchange": "C",
    "bid": "2.00",
    "bid_size": 10,
    "ask": "2.10",
    "ask_size": 7,
}


def read(*messages, **terms):
    return opra.read(opra.capture([(A, block(1, messages, **terms))]))


@pytest.mark.parametrize(
    ("name", "quote"),
    [
        ("LongEquityAndIndexQuoteMessage.BestBidAppendage.k", "AMZN  240119C00165250|D|0.61|239|0.63|495"),
        ("LongEquityAndIndexQuoteMessage.k", "AMZN  240119C00161750|I|0.96|47|1.00|263"),
        ("ShortEquityAndIndexQuoteMessage.BestBidAppendage.q", "AMZN  231229C00133000|T|14.10|43|14.65|2"),
        ("AdministrativeMessage.C", None),
        ("AdministrativeMessage.Flex.C", None),
        ("ControlMessage.H", None),
    ],
)
def test_real_packets_give_their_quotes_and_say_that_the_book_is_incomplete(shared, name, quote):
    result = opra.read((shared / "data" / "opra" / f"{name}.pcap").read_bytes())
    assert ["|".join(map(str, list(event.values())[2:])) for event in result.events] == [quote] * bool(quote)
    assert sum(result.passed_over.values()) == (0 if quote else 1)
    assert result.invalid == []
    assert [remark[:22] for remark in result.remarks] == ["the book is incomplete"]


@pytest.mark.parametrize(
    ("message", "changes"),
    [
        (short_quote(), {}),
        (long_quote(), {}),
        (long_quote("A", 20, 21, ("A", 200)), {}),
        (long_quote("D", 20_000, 21_000, ("E", 2_000_000)), {}),
        (long_quote("G", 20_000_000, 21_001_000), {"ask": "2.1001"}),
        (long_quote("I", 2, 200_000), {"ask": "200000.00"}),
        (long_quote(root="SPXW1", strike=("C", 99_999_999)), {"series": "SPXW1 270115C99999999"}),
        (short_quote(root="SDS1", expiry=b"N\x1d\x1c"), {"series": "SDS1  280229P00020000"}),
        (short_quote(expiry=b"L\x1f\x00"), {"series": "XYZ   001231C00020000"}),
        (short_quote(65_535, ask=65_535), {"bid_size": 65_535, "ask": "655.35"}),
        (short_quote(0, bid=0), {"bid": "0.00", "bid_size": 0}),
        (short_quote(ask=0), {"ask": None}),
        (short_quote(kind="T"), {"condition": "T"}),
        (short_quote(kind="z"), {"condition": "?"}),
    ],
)
def test_a_quote_is_normalised_whatever_its_form(message, changes):
    assert read(message) == ([QUOTE | changes], [], [], {}, [])


@pytest.mark.parametrize(("kind", "condition"), [("I", "I"), ("f", "f"), ("A", "A"), ("z", None)])
def test_a_trade_keeps_its_condition_and_an_unknown_one_is_not_taken_for_regular(kind, condition):
    terms = {"series": "XYZ   271217P00022500", "exchange": "C", "price": "2.05", "size": 5}
    assert read(trade(kind)).events == [{"type": "trade", "ts": START_NS, "condition": condition} | terms]


@pytest.mark.parametrize("form", [short_quote, long_quote])
@pytest.mark.parametrize(("indicators", "appendages"), [(" ABDEFHIJL", 0), ("CGKMNP", 1), ("O", 2)])
def test_appendages_are_stepped_over(form, indicators, appendages):
    result = read(*(form(indicator=indicator) + opra.APPENDAGE * appendages for indicator in indicators))
    assert (result.events, result.invalid) == ([QUOTE] * len(indicators), [])


def test_other_categories_are_skipped_by_their_length_and_counted():
    others = [
        header(category).ljust(size, b"q") for category, size in zip("dfRY", (30, 72, 155, 27), strict=True)
    ]
    text = header("C") + struct.pack(">H", 5) + b"hello"
    result = read(*others, text, header("H", "E"), short_quote())
    assert (result.events, result.invalid) == ([QUOTE], [])
    assert list(result.passed_over.values()) == [1] * 6


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (long_quote("E", 200_001, 210_000), "more than 4 decimals"),
        (long_quote("G", 20_000_000, 21_000_001), "more than 4 decimals"),
        (long_quote("H"), "denominator"),
        (long_quote("D", bid=-1), "negative"),
        (long_quote("I", ask=429_497), "beyond the limit"),
        (long_quote(strike=("D", 200_001)), "strike"),
        (long_quote(strike=("F", 20_000_000)), "strike"),
        (long_quote(strike=("I", 100_000)), "strike"),
        (long_quote(strike=("I", -20)), "strike"),
        (long_quote(strike=("I", 0), expiry=bytes(3)), "series"),
        (short_quote(expiry=b"Y\x0f\x1b"), "series"),
        (short_quote(expiry=b"B\x1e\x1b"), "series"),
        (short_quote(expiry=b"A\x73\x1b"), "series"),
        (short_quote(expiry=b"A\x0f\x64"), "series"),
        (short_quote(root="X Z"), "series"),
        (short_quote(root=""), "series"),
        (short_quote(exchange="F"), "exchange"),
        (trade(size=0), "size"),
    ],
)
def test_a_faulty_message_is_named_and_its_neighbours_are_kept(message, cause):
    result = read(short_quote(), message, long_quote())
    assert result.events == [QUOTE, QUOTE]
    assert [(place, cause in text) for place, text in result.invalid] == [("x.pcap packet 1", True)]


@pytest.mark.parametrize("unknown", [header("Z") + bytes(9), header("\0"), short_quote(indicator="Z")])
def test_a_message_of_unknown_length_loses_only_the_rest_of_its_block(unknown):
    sent = [block(1, [short_quote(1), unknown, short_quote(3)]), block(4, [short_quote(4)])]
    result = opra.read(opra.capture((A, payload) for payload in sent))
    assert (result.sizes, result.remarks) == ([1, 4], [])
    assert ["rest of the block" in cause for _, cause in result.invalid] == [True]


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        (block(2, [short_quote()])[:-1] + b"\xff", "checksum"),
        (block(2, [short_quote()])[:-4], "size"),
        (block(2, [short_quote()])[:9], "too short"),
        (b"", "too short"),
        (block(2, [short_quote()], version=7), "version"),
        (block(2, [short_quote()], count=0), "count is zero"),
        (block(2, [short_quote()], count=255), "do not add up"),
        (block(2, [short_quote()] * 2, count=1), "do not add up"),
        (block(2, [short_quote(indicator="O")]), "do not add up"),
        (block(2, [header("C") + b"\xff\xff"]), "do not add up"),
        (block(2, [short_quote()], ts_ns=5), "time"),
    ],
)
def test_a_bad_block_is_refused_whole_and_its_good_copy_rescues_it(payload, cause):
    first, good = block(1, [short_quote(1)]), block(2, [short_quote(2)])
    result = opra.read(opra.capture([(A, first), (opra.B, first), (A, payload), (opra.B, good)]))
    assert (result.sizes, result.remarks) == ([1, 2], [])
    assert [(place, cause in text) for place, text in result.invalid] == [("x.pcap packet 3", True)]


@pytest.mark.parametrize("seed", range(4))
def test_damage_under_a_right_checksum_leaves_no_message_unaccounted_for(seed):
    rng = random.Random(seed)
    sent = []
    for number in range(500):
        body = bytearray(b"".join(rng.sample([short_quote(), long_quote(), trade()], 3)))
        for _ in range(rng.randrange(3)):
            body[rng.randrange(len(body))] = rng.randrange(256)
        sent.append((A, block(1 + 3 * number, [bytes(body)], START_NS + number, count=3)))
    result = opra.read(opra.capture(sent))
    refused = {int(place.split()[-1]) - 1 for place, _ in result.invalid}
    times = [event["ts"] - START_NS for event in result.events]
    short = [number for number in range(500) if number not in refused and times.count(number) != 3]
    assert 20 < len(refused) < 300
    assert len(short) <= sum(result.passed_over.values())
