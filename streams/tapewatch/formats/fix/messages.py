"""Log lines to FIX messages, and a message's fields by tag."""

import re
from collections.abc import Callable, Iterator
from datetime import UTC
from typing import NamedTuple, TypeVar

from tapewatch.formats.files.text.lines import readable
from tapewatch.formats.files.text.moments import parse_moment
from tapewatch.formats.files.text.numbers import whole_number
from tapewatch.market.errors import InvalidEvent
from tapewatch.messages import fields

T = TypeVar("T")

# Whatever follows the version is the log's stand-in for SOH.
START = re.compile(
    r"8=FIXT?\.\d\.\d(?:SP\d)?( ?(?:\x01|\||\^A|;|\u2401|<SOH>|\\x01|\\u0001|\\001) ?)",
    re.ASCII | re.IGNORECASE,
)
_LEG_TAGS = {"600", "608", "611", "612", "623", "624", "654"}


class Fields(dict[str, str]):
    """Values by tag."""

    def need(self, tag: int, parse: Callable[[str], T]) -> T:
        name = f"tag {tag}"
        value = {name: self[str(tag)]} if str(tag) in self else {}
        return fields.required(value, name, lambda text: parse(readable(text)))

    def maybe(self, tag: int, parse: Callable[[str], T]) -> T | None:
        return self.need(tag, parse) if str(tag) in self else None


class Message(NamedTuple):
    tags: Fields
    legs: list[Fields]

    @property
    def ts_ns(self) -> int:
        """The transaction time, or else the sending time."""
        return self.tags.need(52 if "52" in self.tags and "60" not in self.tags else 60, _utc_time)

    @property
    def session(self) -> frozenset[str]:
        """The two parties, whichever way the message went."""
        return frozenset((self.tags.get("49", ""), self.tags.get("56", "")))


def _utc_time(text: str) -> int:
    return parse_moment(text, UTC)


def count(text: str) -> int:
    return whole_number(text, ".")


def message_texts(line: str) -> Iterator[list[str]]:
    """The fields of each message on a line. Text before a message, such as a timestamp, is ignored."""
    _, *parts = START.split(line)
    for separator, body in zip(parts[::2], parts[1::2], strict=True):
        yield body.split(separator.strip())


def parse_message(texts: list[str]) -> Message:
    """The checksum is not verified, since logs mask and re-encode values."""
    tags, legs = Fields(), list[Fields]()
    opening_tag = None
    for text in texts:
        tag, _, value = text.strip().partition("=")
        if tag == "10":
            break
        if value and tag in _LEG_TAGS and "555" in tags:
            # NYSE opens a leg with 600 and ISE with 654.
            opening_tag = opening_tag or tag
            if tag == opening_tag:
                legs.append(Fields())
            if tag in legs[-1]:
                raise InvalidEvent(
                    f"leg {len(legs)} has tag {tag} twice, or the next lacks tag {opening_tag}"
                )
            legs[-1][tag] = value
        elif value:
            tags.setdefault(tag, value)
    else:
        if "9" in tags:
            raise InvalidEvent("the message is cut short: it ends before tag 10")
    return Message(tags, legs)
