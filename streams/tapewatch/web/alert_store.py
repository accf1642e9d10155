"""The most recently written alerts, bounded in count and in bytes. Safe to use from any thread."""

import heapq
import re
import threading
from bisect import bisect_left, insort
from collections.abc import Mapping
from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple, TypeAlias

import orjson

from tapewatch.kafka.reader import Partition
from tapewatch.market.errors import InvalidEvent, quoted
from tapewatch.market.times import END_OF_TIME_NS, parse_time
from tapewatch.messages import fields
from tapewatch.messages.fields import Json, optional, required

MOST_ALERTS = 10_000
MOST_BYTES = 64 << 20
_LONGEST_TEXT = 4_000
_ID = re.compile(r"[0-9A-Za-z_-]{1,64}")
_ALERT_TEXTS = ("time", "code", "rule", "ref", "exchange", "class", "message")

Rank: TypeAlias = tuple[int, str]
"""Event time, then id: the same order on every worker, whatever arrives later."""
_RANK = attrgetter("rank")


@dataclass(slots=True)
class _Held:
    rank: Rank
    place: Partition
    summary: Json
    value: bytes
    retraction: Json | None = None

    def marks(self) -> Json:
        return {"retracted": self.retraction is not None, "retraction": self.retraction}


class Page(NamedTuple):
    alerts: list[Json]
    """Without their evidence; the latest first."""
    next: Rank | None
    matched: int
    held: int


def _text(value: object) -> str:
    return fields.text(value, _LONGEST_TEXT)


def _id(value: object) -> str:
    if type(value) is not str or not _ID.fullmatch(value):
        raise InvalidEvent(f"{quoted(value)} is not an alert's id")
    return value


def _caveats(value: object) -> list[str]:
    if type(value) is not list:
        raise InvalidEvent(f"{quoted(value)} is not a list of caveats")
    return [_text(word) for word in value]


def _heading(message: Json, *texts: str) -> Json:
    heading = {"type": message["type"], "id": required(message, "id", _id)}
    heading["ts"] = required(message, "ts", parse_time)
    return heading | {name: required(message, name, _text) for name in texts}


class AlertStore:
    def __init__(self, most: int = MOST_ALERTS, most_bytes: int = MOST_BYTES) -> None:
        self.most, self._most_bytes = most, most_bytes
        self._lock = threading.Lock()
        self._by_id: dict[str, _Held] = {}
        self._ranked: list[_Held] = []
        # A heap by time of writing, so that an absurd event time cannot hold its place for ever.
        self._ages: list[tuple[int, Rank]] = []
        self._bytes = 0

    def add(self, value: bytes, place: Partition, written_ms: int) -> None:
        """Take a record of an alert topic. Raises ValueError if it is neither an alert nor a retraction."""
        message = fields.an_object(orjson.loads(value))
        if required(message, "type", fields.word_of("alert", "retraction")) == "retraction":
            retraction = _heading(message, "time") | {"message": optional(message, "message", _text, None)}
            if retracted := self._by_id.get(required(message, "alert_id", _id)):
                retracted.retraction = retraction
            return
        required(message, "evidence", fields.an_object)
        summary: Json = _heading(message, *_ALERT_TEXTS) | {
            **{name: optional(message, name, _text, None) for name in ("member", "excess", "at_stake")},
            "caveats": optional(message, "caveats", _caveats, []),
            "sample_age_ns": optional(message, "sample_age_ns", fields.whole_number(0, END_OF_TIME_NS), None),
        }
        held = _Held((summary["ts"], summary["id"]), place, summary, value)
        with self._lock:
            if self._by_id.setdefault(summary["id"], held) is not held:
                return
            insort(self._ranked, held, key=_RANK)
            heapq.heappush(self._ages, (written_ms, held.rank))
            self._bytes += len(value)
            while len(self._ranked) > self.most or self._bytes > self._most_bytes:
                self._remove(heapq.heappop(self._ages)[1])

    def _remove(self, rank: Rank) -> None:
        del self._ranked[bisect_left(self._ranked, rank, key=_RANK)]
        self._bytes -= len(self._by_id.pop(rank[1]).value)

    def forget(self, places: set[Partition]) -> None:
        with self._lock:
            for held in [held for held in self._ranked if held.place in places]:
                self._remove(held.rank)
            self._ages = sorted(age for age in self._ages if age[1][1] in self._by_id)

    def whole(self, alert_id: str) -> bytes | None:
        """The alert as it was written, with the fields that say whether it is retracted."""
        held = self._by_id.get(alert_id)
        return held.value.rstrip()[:-1] + b"," + orjson.dumps(held.marks())[1:] if held else None

    def page(self, wanted: Mapping[str, str], before: Rank | None, limit: int) -> Page:
        with self._lock:
            matching = everything = self._ranked.copy()
        for name, value in wanted.items():
            matching = [held for held in matching if held.summary[name] == value]
        stop = bisect_left(matching, before, key=_RANK) if before else len(matching)
        start = max(0, stop - limit)
        alerts = [held.summary | held.marks() for held in reversed(matching[start:stop])]
        return Page(alerts, matching[start].rank if start else None, len(matching), len(everything))
