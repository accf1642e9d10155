"""The syntax of a --kafka-config file, which may be librdkafka's or Java's.

No error here or in the modules that interpret it repeats text from the file, since any of it may be secret.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import javaproperties

from tapewatch.market.errors import CannotRun

# Java has no such properties, so a backslash in their values stands for itself, as librdkafka reads it.
_LITERAL = re.compile(
    r"sasl\.(username|password|oauthbearer\.client\.(id|secret))"
    r"|(ssl|https)\.(ca|certificate|key|crl)\.location"
)
_KEY_PASSWORD = "ssl.key.password"
_JAVA_KEY_STORE = re.compile(r"^\s*ssl\.keystore\.", re.MULTILINE | re.IGNORECASE)
_CONTINUED = re.compile(r"(?<!\\)(\\\\)*\\$")

_JAAS_OPTION = r"""([\w.$-]+)\s*=\s*("(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|[^\s;"']+)\s*"""
_JAAS = re.compile(rf"([\w.$]+)\s+(?i:required|requisite|sufficient|optional)\s*((?:{_JAAS_OPTION})*+);?")
_JAAS_ESCAPES = dict(zip("abfnrtv", "\a\b\f\n\r\t\v", strict=True))


class Property(NamedTuple):
    key: str
    value: str
    place: str
    """The file and line."""

    def fault(self, cause: str) -> CannotRun:
        """Only for a key that has been recognised."""
        return CannotRun(f"{self.place}: {self.key} {cause}")


def read_properties(path: Path) -> Iterator[Property]:
    """Keys are in lower case."""
    text = _text_of(path)
    lines = enumerate(map(str.strip, text.splitlines()), 1)
    for number, line in lines:
        if not line or line.startswith(("#", "!")):
            continue
        place = f"{path} line {number}"
        key, equals, value = map(str.strip, line.partition("="))
        key = key.lower()
        if equals and (
            _LITERAL.fullmatch(key) or (key == _KEY_PASSWORD and not _JAVA_KEY_STORE.search(text))
        ):
            yield Property(key, value, place)
            continue
        while _CONTINUED.search(line):
            line = line[:-1] + next(lines, (0, ""))[1]
        try:
            pairs = javaproperties.loads(line).items()
        except javaproperties.InvalidUEscapeError:
            raise CannotRun(f"{place}: \\u is not followed by four hex digits; write \\\\ for \\") from None
        yield from (Property(key.strip().lower(), value.strip(), place) for key, value in pairs)


def _text_of(path: Path) -> str:
    try:
        data = path.read_bytes()
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except OSError as error:
        raise CannotRun(f"cannot read {path}: {error.strerror}; check --kafka-config") from error
    except UnicodeError:
        text = "\0"
    if "\0" in text:
        raise CannotRun(f"{path} is not UTF-8 text; save it as UTF-8")
    return text


def parse_jaas(jaas: Property) -> tuple[str, dict[str, str]]:
    """The login module's class without its package, and its options."""
    if not (match := _JAAS.fullmatch(jaas.value)):
        raise jaas.fault('is not of the form MODULE required NAME="VALUE" ...;')
    options = {name: _unquoted(value) for name, value in re.findall(_JAAS_OPTION, match[2])}
    return match[1].rpartition(".")[2], options


def _unquoted(value: str) -> str:
    if value[0] not in "\"'":
        return value
    return re.sub(r"\\(.)", lambda escape: _JAAS_ESCAPES.get(escape[1], escape[1]), value[1:-1])
