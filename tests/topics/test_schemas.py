"""The published schemas, against what the product really reads and writes."""

import json
from copy import deepcopy
from functools import cache

import pytest
import yaml
from jsonschema import Draft7Validator
from jsonschema.exceptions import best_match

from tapewatch.engine.events import parse_event
from tapewatch.engine.notices import accept_change, marked_late
from tapewatch.engine.outputs import DEAD_LETTERS, NBBO
from tapewatch.kafka.sender import Sender
from tapewatch.kafka.topics import ORDERS, QUOTES, TOPIC_FILES, definitions
from tapewatch.market.errors import InvalidEvent
from tapewatch.market.symbols import Classes
from tapewatch.messages.tape import TAPE_TYPES, parse_row
from tapewatch.simulate.market import simulate
from tests.reference.judge import CODES
from tests.support import generated, message_examples
from tests.support.deployment import eventually, read_events
from tests.support.engine_runs import decoded, new_engine, run
from tests.support.random_market import random_market
from tests.support.rule_runs import rulebook_of

NAMES = sorted({name for topic in definitions().values() for name in topic.messages})
EXAMPLES = {event["type"]: event for event in message_examples.INPUTS}


def published(name):
    return json.loads((TOPIC_FILES / "schemas" / f"{name}.json").read_text("utf-8"))


def objects_in(value):
    if isinstance(value, dict):
        yield value
    if isinstance(value, dict | list):
        for inner in value.values() if isinstance(value, dict) else value:
            yield from objects_in(inner)


def records_in(schema):
    return [part for part in objects_in(schema) if "properties" in part and "object" in part.get("type", ())]


@cache
def validator(name, strict):
    """A strict one refuses the fields and words that the schema does not list."""
    schema = published(name)
    if strict:
        for part in records_in(schema):
            part["additionalProperties"] = False
        for part in [part for part in objects_in(schema) if "examples" in part]:
            part["enum"] = part["examples"] + [None] * ("null" in part["type"])
    return Draft7Validator(schema)


def shape(value):
    """The same for messages that differ only in their numbers and free text."""
    if isinstance(value, dict):
        words = ("type", "code", "result", "reason", "state", "kind", "condition")
        return frozenset((name, item if name in words else shape(item)) for name, item in value.items())
    return frozenset(map(shape, value)) if isinstance(value, list) else type(value)


def assert_valid(messages, strict=True):
    assert messages
    for message in {shape(message): message for message in messages}.values():
        if error := best_match(validator(message["type"], strict).iter_errors(message)):
            pytest.fail(f"{message['type']} {message.get('code', '')} {error.json_path}: {error.message}")


@cache
def real_outputs():
    outputs = message_examples.outputs() + run(simulate(3, seconds=12, quotes_per_second=20).events)
    events, rules_file = random_market(0)
    outputs += run(events, rulebook_of(rules_file)) + message_examples.nbbo_messages(events)
    notice = accept_change(new_engine().schedule, parse_event(EXAMPLES["setting"], Classes()))
    lines = json.dumps(EXAMPLES["order"]).encode() + b"\n\xff"
    return outputs + decoded([marked_late(notice)]) + message_examples.dead_letters_of(lines, key=None)


def test_the_generated_files_are_current():
    assert not [path.name for path in generated.stale()], "run `make docs`"


def test_there_is_one_file_for_each_message_of_the_topics():
    assert sorted(path.stem for path in (TOPIC_FILES / "schemas").iterdir()) == NAMES


@pytest.mark.parametrize("name", NAMES)
def test_a_schema_is_valid_stands_alone_and_describes_every_field(name):
    schema = published(name)
    Draft7Validator.check_schema(schema)
    references = {part["$ref"] for part in objects_in(schema) if "$ref" in part}
    assert references == {f"#/definitions/{part}" for part in schema.get("definitions", ())}
    for part in records_in(schema):
        assert all("description" in field or "$ref" in field for field in part["properties"].values())


def test_real_outputs_of_every_type_and_code_hold_nothing_undescribed():
    outputs = real_outputs()
    written = {
        name for topic in definitions().values() if topic.direction == "out" for name in topic.messages
    }
    assert {output["type"] for output in outputs} == written
    assert {output["code"] for output in outputs if output["type"] == "alert"} >= set(CODES)
    assert_valid(outputs)


def test_a_field_added_anywhere_passes_the_published_schema_but_not_these_tests():
    smallest = sorted(real_outputs(), key=lambda output: -len(str(output)))
    for output in deepcopy({(output["type"], output.get("code")): output for output in smallest}).values():
        for part in {frozenset(part): part for part in objects_in(output)}.values():
            part["added_later"] = 1
            assert validator(output["type"], False).is_valid(output)
            assert not validator(output["type"], True).is_valid(output), part
            del part["added_later"]


def test_a_code_added_later_passes_the_published_schema():
    alert = next(output for output in real_outputs() if output["type"] == "alert")
    assert_valid([alert | {"code": "added_later", "evidence": {}}], strict=False)


def test_a_workers_outputs_match_their_topics_and_a_time_out_is_marked(deployment):
    deployment.publish(message_examples.INPUTS[:2])
    sender = Sender(deployment.cluster)
    sender.send(ORDERS, "XYZ", json.dumps(EXAMPLES["order"]).encode())
    sender.send(QUOTES, None, b"\x89TWF", 0)
    sender.flush()
    deployment.start_worker("--wait-ms", "100")
    for topic in ("alerts.rejects", "orders.verdicts", NBBO, DEAD_LETTERS):
        messages = eventually(lambda topic=topic: deployment.read(topic), topic)
        assert {message["type"] for message in messages} <= set(definitions()[topic].messages)
        assert_valid(messages)
    assert deployment.read("orders.verdicts")[0]["timed_out"] is True


def test_the_simulators_events_and_the_docs_examples_hold_nothing_undescribed():
    assert_valid(simulate(3, seconds=12, quotes_per_second=20).events + message_examples.INPUTS)


def test_the_worked_cases_match_the_input_schemas(shared):
    events = [event for path in (shared / "cases").glob("*.jsonl") for event in read_events(path)]
    remarks = ("expect", "expect_allocation", "why")
    assert_valid(events, strict=False)
    assert_valid([{name: event[name] for name in event if name not in remarks} for event in events])


def is_accepted(event):
    try:
        parse_row(event) if event.get("type") in TAPE_TYPES else parse_event(event, Classes())
    except InvalidEvent:
        return False
    return True


@pytest.mark.parametrize("kind", EXAMPLES)
def test_schema_and_parser_agree_on_a_field_that_is_missing_null_or_of_another_type(kind):
    event = deepcopy(EXAMPLES[kind])
    if kind == "setting":  # NYSE's need a class and an end, which is the rule's demand and not the format's
        event |= {"exchange": "I", "set": {"leg_amount": "0.05"}}
    for part in list(objects_in(event)):
        for name, value in list(part.items()):
            for wrong in ({}, {name: None}, {name: [1]}, {name: -1.5}):
                del part[name]
                part.update(wrong)
                assert validator(kind, False).is_valid(event) == is_accepted(event), (name, wrong)
                part[name] = value


def test_the_asyncapi_document_gives_each_public_topic_its_direction_and_schemas():
    document = yaml.safe_load((TOPIC_FILES / "asyncapi.yaml").read_text("utf-8"))

    def resolved(reference):
        target = document
        for step in reference["$ref"].split("/")[1:]:
            target = target[step]
        return target

    found = {}
    for operation in document["operations"].values():
        channel = resolved(operation["channel"])
        files = [resolved(message)["payload"].get("$ref") for message in channel["messages"].values()]
        titles = [json.loads((TOPIC_FILES / file).read_text("utf-8"))["title"] for file in files if file]
        found[channel["address"]] = ({"receive": "in", "send": "out"}[operation["action"]], titles)
    assert found == {name: (t.direction, t.messages) for name, t in definitions().items() if t.messages}
