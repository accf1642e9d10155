"""Parsers of single values, which the declarations and the file readers share."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, TypeAlias, TypeVar

import orjson

from tapewatch.market.errors import InvalidEvent, quoted
from tapewatch.market.limits import MAX_RECORD_BYTES, MAX_SIZE, MAX_TEXT_LENGTH

Json: TypeAlias = dict[str, Any]
T = TypeVar("T")
D = TypeVar("D")

BUY, SELL = 1, -1
SIDE_NAMES = {BUY: "buy", SELL: "sell"}


def required(event: Json, name: str, parse: Callable[[Any], T]) -> T:
    if name not in event:
        raise InvalidEvent(f"{name} is missing")
    try:
        return parse(event[name])
    except InvalidEvent as error:
        raise InvalidEvent(f"{name}: {error}") from error


def optional(event: Json, name: str, parse: Callable[[Any], T], default: D) -> T | D:
    return default if event.get(name) is None else required(event, name, parse)


def an_object(value: object) -> Json:
    if type(value) is not dict:
        raise InvalidEvent(f"{quoted(value)} is not a JSON object")
    return value


def load_object(text: bytes | str) -> Json:
    """Each text is parsed alone, so two broken ones can never merge into a valid one."""
    if len(text) > MAX_RECORD_BYTES:
        raise InvalidEvent(f"{len(text):,} bytes are more than the limit of {MAX_RECORD_BYTES:,}")
    try:
        return an_object(orjson.loads(text))
    except orjson.JSONDecodeError as error:
        raise InvalidEvent(f"not JSON: {error.msg} at character {error.pos + 1}") from error


def type_of(event: Json, known: tuple[str, ...], whose: str = "") -> str:
    kind: str = event.get("type", "")
    if kind not in known:
        raise InvalidEvent(
            f"type: {quoted(required(event, 'type', text))} is not one of{whose}: {', '.join(known)}"
        )
    return kind


@cache
def whole_number(least: int, most: int) -> Callable[[object], int]:
    def parse(value: object) -> int:
        if type(value) is int and least <= value <= most:
            return value
        if type(value) is float and value.is_integer() and least <= value <= most:
            return int(value)
        raise InvalidEvent(f"{quoted(value)} is not a whole number from {least} to {most:,}")

    return parse


def one_of(meanings: Mapping[str, T]) -> Callable[[object], T]:
    def parse(value: object) -> T:
        if type(value) is not str or (word := value.lower()) not in meanings:
            raise InvalidEvent(f"{quoted(value)} is not one of: {', '.join(meanings)}")
        return meanings[word]

    return parse


def word_of(*words: str) -> Callable[[object], str]:
    return one_of({word: word for word in words})


def text(value: object, longest: int = MAX_TEXT_LENGTH) -> str:
    if type(value) is int:
        return str(value)
    if type(value) is not str:
        raise InvalidEvent(f"{quoted(value)} is not text")
    if len(value) > longest:
        raise InvalidEvent(f"{len(value):,} characters are more than the limit of {longest:,}")
    return value


def identifier(value: object) -> str:
    if value == "":
        raise InvalidEvent("it is empty")
    return text(value)


def flag(value: object) -> bool:
    if type(value) is not bool:
        raise InvalidEvent(f"{quoted(value)} is not true or false")
    return value


def without_nulls(event: Json) -> Json:
    return {name: value for name, value in event.items() if value is not None}


side = one_of({"buy": BUY, "sell": SELL})
size = whole_number(0, MAX_SIZE)
