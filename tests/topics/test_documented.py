"""The hand-written parts of the docs on messages and rules, against the product."""

import re
import struct
from pathlib import Path

import orjson
import pytest

from tapewatch.formats.rules_file import load_rulebook
from tapewatch.formats.wire.tape_records import decode_tape
from tapewatch.messages.tape import ROW
from tests.reference.judge import CODES
from tests.support import generated

DOCS = Path(__file__).parents[2] / "docs"
MESSAGES, RULES = ((DOCS / name).read_text("utf-8") for name in ("messages.md", "rules.md"))
TS = 1_780_322_400_123_456_789


def layout(heading):
    """Each field's offset, type, name and description, from the page's table."""
    section = MESSAGES.split(f"### {heading}\n")[1].split("\n#")[0]
    return re.findall(r"^\| (\d+) \| `(\w+)` \| `(\w+)` \| (.*) \|$", section, re.MULTILINE)


def packed(heading, **values):
    data = b""
    for offset, kind, name, _ in layout(heading):
        assert int(offset) == len(data)
        data += struct.pack(f"<{kind}", values.pop(name, b"" if kind.endswith("s") else 0))
    assert not values
    return data


def frame(rows, ids=b""):
    stated = {name: text for *_, name, text in layout("Header")}
    fixed = {name: int(stated[name]) for name in ("version", "row_bytes")}
    magic = bytes.fromhex(stated["magic"].split("`")[1])
    return (
        packed("Header", magic=magic, **fixed, row_count=len(rows), id_bytes=len(ids)) + b"".join(rows) + ids
    )


def row(kind, exchange="\0", condition="\0", **values):
    return packed("Row", ts=TS, kind=ord(kind), exchange=ord(exchange), condition=ord(condition), **values)


def read(value):
    events = []
    faults = decode_tape([value], lambda tape: events.extend(tape.to_json()) or {})
    return events, [fault.cause for fault in faults]


def test_a_frame_built_from_the_documented_layout_alone_is_read_as_meant():
    put = {"root": b"XYZ", "contract": 270115100020000}
    rows = [
        row("Q", "O", "X", bid=20_500, bid_size=7, ask=-1, ask_size=9, bid_exchange=ord("C"), **put),
        row("S", "O", " ", bid=4_101_000, ask=4_101_200, root=b"BRKB"),
        row("T", "N", "I", bid=21_000, bid_size=3, **put),
        row("H"),
    ]
    series = {"ts": TS, "series": "XYZ   270115P00020000"}
    sides = {"bid": "2.05", "bid_size": 7, "ask": None, "ask_size": 9, "bid_exchange": "C"}
    assert read(frame(rows, orjson.dumps([[2, "t1"]]))) == (
        [
            {"type": "quote", **series, "exchange": "O", "condition": "X", **sides},
            {"type": "stock_quote", "ts": TS, "symbol": "BRKB", "bid": "410.10", "ask": "410.12"},
            {
                "type": "trade",
                **series,
                "exchange": "N",
                "price": "2.10",
                "size": 3,
                "condition": "I",
                "id": "t1",
            },
            {"type": "heartbeat", "ts": TS},
        ],
        [],
    )


def test_a_bad_row_is_left_out_and_a_short_frame_is_refused_whole():
    value = frame([row("?"), row("H")])
    assert read(value) == (
        [{"type": "heartbeat", "ts": TS}],
        ["1 of the frame's rows left out; row 0: kind: not Q, S, T, H, G, D or C, with its own marks"],
    )
    events, (cause,) = read(value[:-1])
    assert not events
    assert "does not fit" in cause


def test_the_public_dtype_has_the_documented_names_and_offsets():
    assert [(int(offset), name) for offset, _, name, _ in layout("Row")] == [
        (ROW.fields[name][1], name) for name in ROW.names
    ]


@pytest.mark.parametrize("kind", generated.MESSAGES)
def test_each_message_has_a_table_that_names_every_field(kind):
    section = MESSAGES.split(f"### `{kind}`\n")[1].split("\n#")[0]
    named = set(re.findall(r"^\| `(\w+)`", section, re.MULTILINE))
    assert named == set(generated.MESSAGES[kind]["properties"]) - {"type"}


def test_every_code_of_the_reference_has_its_arithmetic_outside_the_generated_table():
    written = RULES.split("## The market at a moment")[1]
    assert [code for code in CODES if f"`{code}`" not in written] == []


def test_the_documented_rules_file_loads(tmp_path):
    (text,) = re.findall(r"```toml\n(.*?)```", RULES, re.DOTALL)
    (tmp_path / "rules.toml").write_text(text)
    assert load_rulebook(tmp_path / "rules.toml").presets == {"limit_amount": 10_000, "limit_percent": 10_000}
