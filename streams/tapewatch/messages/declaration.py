"""How a message is declared. One declaration reads it, writes it back and gives its JSON Schema."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import orjson

from tapewatch.market.errors import InvalidEvent
from tapewatch.messages import schema
from tapewatch.messages.fields import Json

REQUIRED = object()


class InvalidEntry(InvalidEvent):
    """Its text starts with the entry's index in brackets, which follows the list's name directly."""


class When(NamedTuple):
    """That an earlier field has one of some values, where None is null or absent; or, negated, has none."""

    name: str
    spellings: tuple[str | None, ...]
    negated: bool = False
    remark: str = ""
    """Added to the error for a missing field. It may name earlier fields in braces."""

    def test(self, field: "Field") -> Callable[[Json], bool]:
        key, negated = field.key or self.name, self.negated
        meanings = {field.parse(one) if one or field.required else field.default for one in self.spellings}
        return lambda values: (values[key] in meanings) != negated

    def demanding(self, name: str) -> Json:
        holds = {"properties": {self.name: {"enum": list(self.spellings)}}}
        given = {"required": [name], "properties": {name: {"not": {"type": "null"}}}}
        present = {} if None in self.spellings else {"required": [self.name]}
        return {"if": holds | present, "else" if self.negated else "then": given}


class Field(NamedTuple):
    schema: Json
    parse: Callable[[Any], Any]
    """From any accepted spelling to the value. Raises InvalidEvent, naming the value and the limit."""
    write: Callable[[Any], Any] | None = None
    """From the value to its one written spelling, if they differ. None leaves an optional field out."""
    default: Any = REQUIRED
    needed: When | None = None
    ignored: When | None = None
    key: str | None = None
    """The name of the value in the code, if it is not the field's."""

    @property
    def required(self) -> bool:
        return self.default is REQUIRED

    def optional(
        self, default: object = None, needed: When | None = None, ignored: When | None = None
    ) -> "Field":
        """A null counts as absent."""
        return self._replace(
            schema=schema.or_null(self.schema), default=default, needed=needed, ignored=ignored
        )

    def stored_as(self, key: str) -> "Field":
        return self._replace(key=key)


class Input:
    """An event of one `type`, or with no type an object inside one.

    Fields are read and written in the order given. Ids are digests of what is written, so never reorder them.
    """

    def __init__(self, kind: str | None, about: str, fields: Mapping[str, Field], **more: object) -> None:
        self.kind, self.fields = kind, dict(fields)
        described = {name if field.required else f"{name}?": field.schema for name, field in fields.items()}
        if demands := [field.needed.demanding(name) for name, field in fields.items() if field.needed]:
            more["allOf"] = demands
        self.schema = schema.record(about, described, kind, **more)

        def test(when: When | None) -> Callable[[Json], bool] | None:
            return when.test(fields[when.name]) if when else None

        self._steps = [
            (name, one.key or name, one.parse, one.write, one.default, test(one.needed), test(one.ignored))
            for name, one in fields.items()
        ]

    def read(self, event: Json) -> Json:
        """Each field's value or default. Raises InvalidEvent, naming the first field that is wrong."""
        values: Json = {}
        for name, key, parse, _, default, needed, ignored in self._steps:
            given = event.get(name)
            if given is None:
                if default is not REQUIRED and not (needed and needed(values)):
                    values[key] = default
                    continue
                if name not in event:
                    when = self.fields[name].needed
                    raise InvalidEvent(f"{name} is missing{when.remark.format(**values) if when else ''}")
            try:
                values[key] = default if ignored and ignored(values) else parse(given)
            except InvalidEvent as error:
                raise InvalidEvent(f"{name}{'' if type(error) is InvalidEntry else ': '}{error}") from error
        return values

    def write(self, values: Json) -> Json:
        """The one spelling of these values, which `read` turns back into them."""
        written = {"type": self.kind} if self.kind else {}
        for name, key, _, write, default, _, ignored in self._steps:
            value = values[key]
            if write and value is not None:
                value = write(value)
            if default is REQUIRED or not (value is None or (ignored and ignored(values))):
                written[name] = value
        return written


class OutputType:
    """A message that tapewatch writes. A field whose name ends in ? is optional."""

    def __init__(self, kind: str, about: str, fields: Mapping[str, Json], **more: object) -> None:
        self.kind, self.schema = kind, schema.record(about, fields, kind, **more)
        self._allowed: set[tuple[str, ...]] = set()

    def check(self, *names: str) -> None:
        """Raises TypeError unless these fields, with `type`, make a declared message."""
        given = {"type", *names}
        if wrong := given - set(self.schema["properties"]) | set(self.schema["required"]) - given:
            raise TypeError(f"this {self.kind} differs from its declaration in {', '.join(sorted(wrong))}")
        self._allowed.add(names)

    def dumps(self, values: Json) -> bytes:
        if tuple(values) not in self._allowed:
            self.check(*values)
        return orjson.dumps({"type": self.kind, **values})
