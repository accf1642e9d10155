import io
import struct
from collections import Counter

import numpy as np
import pytest

from tapewatch.messages.tape import Tape, parse_row
from tapewatch.simulate.load import Load
from tapewatch.simulate.opra import MAX_MESSAGES_PER_BLOCK, Encoder, write_capture
from tests.support import opra_bytes as opra
from tests.support.opra_bytes import START_NS


def by_series(events):
    return sorted(events, key=lambda event: (event["series"], event["ts"]))


def market():
    load = Load(3, series=400, classes=10)
    trades = load.trades(START_NS + 10**9 + np.arange(50))
    return [*load.opening(START_NS), Tape.of([]), load.quotes(5000, START_NS + 1, 10_000), trades]


def written(tapes, encoder):
    stream = io.BytesIO()
    write_capture(stream, tapes, encoder)
    return stream.getvalue()


@pytest.mark.parametrize(("lines", "per_block"), [(1, 1), (4, 3), (96, MAX_MESSAGES_PER_BLOCK)])
def test_a_written_capture_reads_back_as_its_tape(lines, per_block):
    result = opra.read(written(market(), Encoder(lines, per_block)))
    assert by_series(result.events) == by_series(Tape.join(market()).to_json())
    assert result[1:] == ([], [], {"OPRA control messages": lines}, [])


def test_blocks_are_well_formed_to_a_plain_reader_and_hold_every_form_of_message():
    forms, next_numbers, counts = Counter(), {}, Counter()
    datagrams = Encoder(4, 3, keep_times=False).encode(Tape.join(market()))
    for line, block in opra.as_sent(datagrams):
        version, size, feed, number, count, checksum = struct.unpack_from(">BHc2xIB8xH", block)
        assert (version, size, feed, size % 2) == (6, len(block), b"O", 0)
        assert (number, checksum) == (next_numbers.get(line, 1), sum(block[:19] + block[21:]) % 65536)
        next_numbers[line], at = number + count, 21
        counts[count] += 1
        for _ in range(count):
            category, indicator = chr(block[at + 1]), chr(block[at + 3])
            length = (
                {"q": 29, "k": 43, "a": 43}[category] + 10 * (indicator in "CGKMNP") + 20 * (indicator == "O")
            )
            forms[category, length] += 1
            at += length
        assert size - at in (0, 1)
    assert set(forms) == {("a", 43), ("q", 29), ("q", 39), ("q", 49), ("k", 43), ("k", 53), ("k", 63)}
    assert len(next_numbers) == 4
    assert counts[1] + counts[2] <= 4 < counts[3]


def test_what_opra_cannot_carry_is_left_out_or_refused():
    stock = parse_row({"type": "stock_quote", "ts": START_NS, "symbol": "XYZ", "bid": 1, "ask": 2})[0]
    assert opra.read(written([Tape.of([stock])], Encoder())).events == []
    tape = market()[0]
    tape.rows["root"][0] = int.from_bytes(b"ABCDEF", "little")
    with pytest.raises(ValueError, match="five characters"):
        Encoder().encode(tape)
