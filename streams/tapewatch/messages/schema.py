"""The vocabulary for describing what tapewatch writes. Each function gives a piece of JSON Schema."""

import re
from collections.abc import Iterable, Mapping

import orjson

from tapewatch.market.exchanges import LETTERS
from tapewatch.messages.fields import Json

_DEFINITIONS: dict[str, Json] = {}


def value(kind: str | list[str], about: str, **limits: object) -> Json:
    return {"type": kind, "description": about, **limits}


def text(about: str, **limits: object) -> Json:
    return value("string", about, **limits)


def flag(about: str) -> Json:
    return value("boolean", about)


def count(about: str, least: int = 0, **limits: object) -> Json:
    return value("integer", about, minimum=least, **limits)


def word(about: str, *words: str) -> Json:
    return text(about, enum=list(words))


def open_word(about: str, words: Iterable[object]) -> Json:
    """From a list that will grow, so a consumer's copy of the schema must not refuse a new one."""
    return text(about + " Later releases may add others.", examples=list(map(str, words)))


def or_null(schema: Json) -> Json:
    kinds = schema["type"] if isinstance(schema["type"], list) else [schema["type"]]
    choices = {"enum": [*schema["enum"], None]} if "enum" in schema else {}
    return schema | {"type": list(dict.fromkeys([*kinds, "null"]))} | choices


def list_of(about: str, items: Json, **limits: object) -> Json:
    return value("array", about, items=items, **limits)


def record(about: str, fields: Mapping[str, Json], kind: str | None = None, **more: object) -> Json:
    """An object, or with a kind a whole message. A field whose name ends in ? is optional."""
    fields = {"type": text("The kind of message.", const=kind), **fields} if kind else fields
    required = [name for name in fields if not name.endswith("?")]
    properties = {name.removesuffix("?"): schema for name, schema in fields.items()}
    return value("object", about, properties=properties) | ({"required": required} if required else {}) | more


def when(field: str, values: Iterable[object], then: Json) -> Json:
    holds = {"properties": {field: {"enum": list(map(str, values))}}, "required": [field]}
    return {"if": holds, "then": then}


def named(name: str, schema: Json) -> Json:
    """A reference to a schema that each file carries once, under `definitions`."""
    if _DEFINITIONS.setdefault(name, schema) != schema:
        raise ValueError(f"two different schemas are named {name}")
    return {"$ref": f"#/definitions/{name}"}


def definitions_in(schema: Json) -> dict[str, Json]:
    """The named schemas that this one refers to, directly or through another."""
    found: dict[str, Json] = {}
    for name in set(re.findall(r'"#/definitions/(\w+)"', orjson.dumps(schema).decode())):
        found |= {name: _DEFINITIONS[name]} | definitions_in(_DEFINITIONS[name])
    return dict(sorted(found.items()))


def price(about: str) -> Json:
    return text(about, pattern=r"^-?[0-9]+\.[0-9]{2,4}$")


def series(about: str = "The option, as a 21-character OSI symbol.") -> Json:
    return text(about, pattern="^[A-Z0-9 ]{6}[0-9]{6}[CP][0-9]{8}$")


def exchange(about: str) -> Json:
    return open_word(about + " An OPRA participant letter.", LETTERS)


def side(about: str) -> Json:
    return word(about, "buy", "sell")


def moment(about: str) -> dict[str, Json]:
    iso = r"^[0-9-]{10}T[0-9:]{8}\.[0-9]{9}Z$"
    return {
        "ts": count(f"{about} Nanoseconds since the epoch: read it as a 64-bit integer, not a float."),
        "time": text("`ts` in ISO 8601, UTC.", format="date-time", pattern=iso),
    }


MARKET_STATE = word(
    "How the bid stands to the offer, or that one or both are absent.",
    *("normal", "locked", "crossed", "one_sided", "none"),
)
FILL = named(
    "fill",
    record(
        "Contracts traded with one counterparty.",
        {
            "against": text("A book or crowd id, or `cross` for the opposite order of the cross."),
            "price": price("The price of one contract."),
            "size": count("Contracts.", 1),
        },
    ),
)
