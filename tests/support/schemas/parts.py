"""What the schemas are written with. `make docs` turns them into the standalone files of topics/schemas."""

from tapewatch.market.exchanges import LETTERS

DEFINITIONS = {}


def value(kind, about, **limits):
    return {"type": kind, "description": about, **limits}


def text(about, **limits):
    return value("string", about, **limits)


def flag(about):
    return value("boolean", about)


def count(about, least=0, **limits):
    return value("integer", about, minimum=least, **limits)


def word(about, *words):
    return text(about, enum=list(words))


def open_word(about, words):
    """From a list that will grow, so a consumer's copy of the schema must not refuse a new one."""
    return text(about + " Later releases may add others.", examples=list(map(str, words)))


def or_null(schema):
    kinds = schema["type"] if isinstance(schema["type"], list) else [schema["type"]]
    choices = {"enum": [*schema["enum"], None]} if "enum" in schema else {}
    return schema | {"type": list(dict.fromkeys([*kinds, "null"]))} | choices


def list_of(about, items, **limits):
    return value("array", about, items=items, **limits)


def record(about, fields, **more):
    """An object. A field whose name ends in ? is optional."""
    required = [name for name in fields if not name.endswith("?")]
    properties = {name.removesuffix("?"): schema for name, schema in fields.items()}
    return value(
        "object", about, properties=properties, **({"required": required} if required else {}), **more
    )


def message(kind, about, fields, **more):
    return record(about, {"type": text("The kind of message.", const=kind), **fields}, **more)


def named(name, schema):
    """A reference to a schema that each file carries once, under `definitions`."""
    assert DEFINITIONS.setdefault(name, schema) == schema, name
    return {"$ref": f"#/definitions/{name}"}


def when(field, values, then):
    return {
        "if": {"properties": {field: {"enum": list(map(str, values))}}, "required": [field]},
        "then": then,
    }


# Values as tapewatch writes them. It accepts more spellings: see inputs.py.


def price(about):
    return text(about, pattern=r"^-?[0-9]+\.[0-9]{2,4}$")


def series(about="The option, as a 21-character OSI symbol."):
    return text(about, pattern="^[A-Z0-9 ]{6}[0-9]{6}[CP][0-9]{8}$")


def exchange(about):
    return open_word(about + " An OPRA participant letter.", LETTERS)


def side(about):
    return word(about, "buy", "sell")


def moment(about):
    return {
        "ts": count(f"{about} Nanoseconds since the epoch: read it as a 64-bit integer, not a float."),
        "time": text(
            "`ts` in ISO 8601, UTC.", format="date-time", pattern=r"^[0-9-]{10}T[0-9:]{8}\.[0-9]{9}Z$"
        ),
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
