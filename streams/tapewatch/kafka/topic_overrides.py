"""Departures from topics.toml, for clusters that forbid one of its settings."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from tapewatch.market.errors import InvalidEvent, quoted

_OVERRIDE = re.compile(r"(?:([\w.-]+):)?([a-z0-9.]+)(?:=(.+))?")


class Override(NamedTuple):
    topic: str | None
    """Without the prefix. None means every topic."""
    name: str
    value: str | None
    """None leaves the setting to the cluster."""


def parse_override(text: str, *, with_value: bool) -> Override:
    match = _OVERRIDE.fullmatch(text)
    if not match or (match[3] is not None) != with_value:
        raise InvalidEvent(f"{quoted(text)} is not [TOPIC:]NAME{'=VALUE' if with_value else ''}")
    return Override(*match.groups())


def overridden(topic: str, config: Mapping[str, object], overrides: Sequence[Override]) -> dict[str, str]:
    """An override that names the topic beats one for every topic."""
    result: dict[str, object] = dict(config)
    for scope in (None, topic):
        result |= {one.name: one.value for one in overrides if one.topic == scope}
    return {name: str(value) for name, value in result.items() if value is not None}
