"""The AsyncAPI document, which ties the messages' schemas to the topics."""

import re
from importlib.metadata import version

import yaml

from tapewatch.kafka.cluster import DEFAULT_BROKER
from tapewatch.kafka.topics import QUOTES, definitions

MADE_BY = "Written by `make docs` from tapewatch.messages and topics/topics.toml."
_TIMED_OUT = {
    "type": "string",
    "const": "true",
    "description": "Judged before the quotes had passed its time.",
}


def _message(name, schema):
    described = {"name": name, "summary": schema["description"]}
    if name == "alert":
        described["headers"] = {"type": "object", "properties": {"timed-out": _TIMED_OUT}}
    return described | {"payload": {"$ref": f"./schemas/{name}.json"}}


def asyncapi(schemas):
    channels, operations = {}, {}
    for address, topic in definitions().items():
        if topic.direction == "internal":
            continue
        key = re.sub(r"\W", "_", address)
        names = [*topic.messages, *["frame"] * (address == QUOTES)]
        binding = {"topicConfiguration": topic.config | {"cleanup.policy": [topic.config["cleanup.policy"]]}}
        binding |= {} if topic.partitions == "shared" else {"partitions": topic.partitions}
        channels[key] = {
            "address": address,
            "description": topic.description,
            "messages": {name: {"$ref": f"#/components/messages/{name}"} for name in names},
            "bindings": {"kafka": binding | {"bindingVersion": "0.5.0"}},
        }
        action = "receive" if topic.direction == "in" else "send"
        operations[f"{action}_{key}"] = {"action": action, "channel": {"$ref": f"#/channels/{key}"}}
    frame = {
        "name": "frame",
        "summary": "Many quotes, trades and heartbeats, packed. docs/messages.md gives the layout.",
        "contentType": "application/octet-stream",
        "payload": {"type": "string", "format": "binary"},
    }
    document = {
        "asyncapi": "3.0.0",
        "info": {
            "title": "tapewatch",
            "version": version("tapewatch"),
            "description": "Surveillance of US listed options. Operations are the worker's. Produce with the"
            " murmur2 partitioner, and consume with isolation.level=read_committed. A deployment's --prefix"
            " goes before every address.",
            "license": {"name": "Apache-2.0"},
        },
        "defaultContentType": "application/json",
        "servers": {"local": {"host": DEFAULT_BROKER, "protocol": "kafka"}},
        "channels": channels,
        "operations": operations,
        "components": {
            "messages": {name: _message(name, one) for name, one in schemas.items()} | {"frame": frame}
        },
    }
    return f"# {MADE_BY}\n" + yaml.safe_dump(document, sort_keys=False, width=108, allow_unicode=True)
