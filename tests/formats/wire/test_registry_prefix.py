"""Values as Schema Registry serializers write them: a zero byte, a schema id, and then the payload."""

from base64 import b64decode

import orjson
import pytest

from tapewatch.formats.wire import records, tape_records
from tapewatch.formats.wire.records import decode_events
from tapewatch.formats.wire.tape_records import decode_tape
from tapewatch.market.symbols import Classes
from tapewatch.messages.inputs import ORDER_TYPES, SETTING_TYPES
from tests.support.events import chatter, heartbeat, spread, trade, widening
from tests.support.message_examples import dead_letters_of

# Besides a usual one, ids whose bytes are a line break, a brace and a quotation mark.
SCHEMA_IDS = [100_042, 0x0A, 0x7B22, 0x0A0A0A0A]
AVRO = b"\x0aorder\x80\x80\xd0\xe2\x04o1\x02N"
PROTOBUF = b"\x00\x0a\x05order\x10\x80\x01\x1a\x02o1"


def prefixed(payload, schema_id=7):
    return b"\0" + schema_id.to_bytes(4) + (payload if isinstance(payload, bytes) else orjson.dumps(payload))


def read_quotes(values):
    events = []
    faults = decode_tape(values, lambda tape: events.extend(tape.to_json()) or {})
    return events, faults


def read_orders(values):
    return decode_events(values, ORDER_TYPES, Classes())


def read_settings(values):
    return decode_events(values, SETTING_TYPES, Classes())


TOPICS = [
    pytest.param(read_quotes, [*chatter(0, 1, 300), trade(1, "t1"), heartbeat(2)], id="quotes"),
    pytest.param(read_orders, [spread(n, f"o{n}") for n in range(30)], id="orders"),
    pytest.param(read_settings, [widening(1), widening(2)], id="settings"),
]


@pytest.mark.parametrize("schema_id", SCHEMA_IDS)
@pytest.mark.parametrize(("read", "events"), TOPICS)
def test_json_behind_a_prefix_is_read_as_it_is_without(read, events, schema_id):
    plain = list(map(orjson.dumps, events))
    wanted = read(plain)
    assert (len(wanted[0]), wanted[1]) == (len(events), [])
    assert read([prefixed(value, schema_id) for value in plain]) == wanted
    assert read([prefixed(v, schema_id + n) if n % 3 else v for n, v in enumerate(plain)]) == wanted
    assert read([prefixed(b"\n".join(plain), schema_id)]) == wanted


def test_prefixed_quotes_and_orders_stay_on_the_fast_routes(monkeypatch):
    monkeypatch.delattr(tape_records, "load_objects")
    monkeypatch.delattr(records, "_load_lines")
    monkeypatch.delattr(records, "parse_event")
    quotes = chatter(0, 1, 300)
    assert read_quotes(list(map(prefixed, quotes))) == (quotes, [])
    assert len(read_orders([prefixed(spread(n, f"o{n}")) for n in range(30)])[0]) == 30


@pytest.mark.parametrize("payload", [AVRO, PROTOBUF, b"", b"\x00\x0a" + orjson.dumps(spread(0))])
@pytest.mark.parametrize(("read", "events"), TOPICS)
def test_avro_or_protobuf_is_named_and_disturbs_no_other_record(read, events, payload):
    values = list(map(prefixed, events))
    accepted, (fault,) = read([values[0], prefixed(payload, 42), *values[1:]])
    assert (accepted, fault.record, fault.line) == (read(values)[0], 1, 0)
    assert "schema id 42" in fault.cause
    assert "Avro and Protobuf are not read" in fault.cause


@pytest.mark.parametrize("value", [prefixed(b'{"type":"order",'), b"\0\0\0"])
def test_broken_json_or_half_a_prefix_is_not_taken_for_avro(value):
    assert read_orders([value])[1][0].cause.startswith("not JSON")


def test_a_dead_letter_holds_the_whole_record_or_the_very_line():
    (letter,) = dead_letters_of(prefixed(AVRO))
    assert b64decode(letter["value_base64"]) == prefixed(AVRO)
    (letter,) = dead_letters_of(prefixed(orjson.dumps(spread(0)) + b"\n{oops", 0x0A))
    assert (letter["line"], letter["text"]) == (2, "{oops")
