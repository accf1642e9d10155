"""One declaration gives the parser, the writer and the schema, and holds an output to its fields."""

import orjson
import pytest
from jsonschema import Draft7Validator

from tapewatch.market.errors import InvalidEvent
from tapewatch.messages import field_types as types
from tapewatch.messages import schema
from tapewatch.messages.declaration import Input, OutputType, When

HALT = Input(
    "halt",
    "An event that only this test has.",
    {
        "ts": types.time("When."),
        "status": types.word("What.", "open", "closed"),
        "note": types.name("Why.").optional(needed=When("status", ("closed",))),
        "lots": types.whole("How many.", most=9).optional(1, ignored=When("status", ("closed",))),
    },
)
OPEN = {"type": "halt", "ts": 1_780_322_400, "status": "open"}
REPORT = OutputType(
    "report", "An output that only this test has.", {"n": schema.count("N."), "late?": schema.flag("Late.")}
)


def test_any_spelling_is_written_back_in_the_one_spelling():
    given = OPEN | {"ts": "2026-06-01T14:00:00Z", "status": "OPEN", "note": None, "unknown": 1}
    assert HALT.write(HALT.read(given)) == OPEN | {"ts": 1_780_322_400 * 10**9, "lots": 1}


def test_an_ignored_field_is_neither_checked_nor_written():
    assert "lots" not in HALT.write(HALT.read(OPEN | {"status": "closed", "note": "n", "lots": "many"}))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"lots": 10}, "lots: 10 is not a whole number from 1 to 9"),
        ({"status": "ajar"}, "status: 'ajar' is not one of: open, closed"),
        ({"status": "closed"}, "note is missing"),
        ({"status": "closed", "note": None}, "note: None is not text"),
    ],
)
def test_the_parser_and_the_schema_refuse_the_same(change, cause):
    assert Draft7Validator(HALT.schema).is_valid(OPEN)
    assert not Draft7Validator(HALT.schema).is_valid(OPEN | change)
    with pytest.raises(InvalidEvent, match=f"^{cause}$"):
        HALT.read(OPEN | change)


def test_a_fields_description_says_when_it_is_required():
    assert HALT.schema["properties"]["note"]["description"] == "Why. Required if `status` is `closed`."


def test_an_output_gets_its_type_and_may_leave_optional_fields_out():
    assert REPORT.dumps({"n": 1}) == b'{"type":"report","n":1}'
    assert orjson.loads(REPORT.dumps_in_order(1, True)) == {"type": "report", "n": 1, "late": True}


@pytest.mark.parametrize(("values", "wrong"), [({"n": 1, "extra": 2}, "extra"), ({"late": True}, "n")])
def test_an_output_with_an_undeclared_or_missing_field_is_never_written(values, wrong):
    for _ in range(2):
        with pytest.raises(TypeError, match=f"differs from its declaration in {wrong}$"):
            REPORT.dumps(values)
