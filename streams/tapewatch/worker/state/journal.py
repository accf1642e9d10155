"""What each transaction records about itself, so that the next owner knows exactly what was written."""

from collections.abc import Iterator
from contextlib import closing
from typing import NamedTuple

import orjson

from tapewatch.engine.trades import AlertedTrade
from tapewatch.engine.waiting import Step
from tapewatch.kafka.cluster import Cluster
from tapewatch.kafka.reader import OffsetLookup, Partition, PartitionReader
from tapewatch.kafka.topics import JOURNAL
from tapewatch.market.errors import CannotRun
from tapewatch.messages.fields import Json
from tapewatch.worker.inputs import InputOffsets

VERSION = 1
POSITION_KEY = "position"
_ENTRIES_PER_RECORD = 2_000


class Position(NamedTuple):
    sequence: int
    """Counts a partition's transactions."""
    partitions: int
    origin: InputOffsets
    """Where this partition's reading first began."""
    read: InputOffsets
    settings: int
    order_steps: list[Step]
    trade_steps: list[Step]
    late_before_ns: int
    judged_through_ns: int

    def to_json(self) -> Json:
        pairs = {"origin": list(self.origin), "read": list(self.read)}
        steps = {name: list(map(list, getattr(self, name))) for name in ("order_steps", "trade_steps")}
        return self._asdict() | pairs | steps

    @staticmethod
    def from_json(values: Json) -> "Position":
        pairs = {name: InputOffsets(*values[name]) for name in ("origin", "read")}
        steps = {name: [Step(*step) for step in values[name]] for name in ("order_steps", "trade_steps")}
        fields: Json = {**values, **pairs, **steps}
        return Position(**fields)


def alerted_key(sequence: int, part: int) -> str:
    return f"alerted/{sequence}/{part}"


def journal_records(position: Position, news: list[AlertedTrade]) -> Iterator[tuple[str, bytes]]:
    """Keys and values, the position last. Compaction keeps the last position and all the news."""
    for part, start in enumerate(range(0, len(news), _ENTRIES_PER_RECORD)):
        entries = [entry.to_list() for entry in news[start : start + _ENTRIES_PER_RECORD]]
        yield alerted_key(position.sequence, part), orjson.dumps({"version": VERSION, "alerted": entries})
    yield POSITION_KEY, orjson.dumps({"version": VERSION, "position": position.to_json()})


def parse_record(value: bytes, place: str) -> Position | list[AlertedTrade]:
    try:
        record = orjson.loads(value)
        if record["version"] > VERSION:
            raise CannotRun(
                f"{place} is of journal version {record['version']}; run the release that wrote it"
            )
        if "position" in record:
            return Position.from_json(record["position"])
        return [AlertedTrade.from_list(entry) for entry in record["alerted"]]
    except (ValueError, KeyError, TypeError) as error:
        remedy = "only workers may write that topic; start afresh under a new --prefix"
        raise CannotRun(f"{place} is not a journal record ({error!r}); {remedy}") from error


def read_journal(
    cluster: Cluster, offsets: OffsetLookup, partition: int, start: int
) -> tuple[Position | None, list[AlertedTrade]]:
    """The last position from an offset on, and the news. Call it only after fencing the last owner."""
    place = Partition(JOURNAL, partition)
    position, news = None, []
    with closing(PartitionReader(cluster, place, max(start, offsets.starts([place])[place]))) as reader:
        for batch in reader.read_until(offsets.ends([place])[place]):
            for message, value in zip(*batch, strict=True):
                record = parse_record(value, f"{reader.name} offset {message.offset()}") if value else []
                if isinstance(record, Position):
                    position = record
                else:
                    news += record
    return position, news
