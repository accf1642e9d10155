"""The settings topic, which every worker and every replay reads whole."""

from bisect import bisect_left
from dataclasses import dataclass
from typing import cast

from tapewatch.engine.notices import accept_change
from tapewatch.engine.outputs import Output
from tapewatch.formats.wire.records import decode_events
from tapewatch.kafka.cluster import Cluster
from tapewatch.kafka.reader import FetchedRecords, Partition, PartitionReader
from tapewatch.kafka.topics import SETTINGS
from tapewatch.messages.inputs import SETTING_TYPES
from tapewatch.messages.settings import Change
from tapewatch.rules.schedule import Schedule
from tapewatch.worker.dead_letters import dead_letters

SETTINGS_PLACE = Partition(SETTINGS, 0)


@dataclass
class Announcement:
    offset: int
    output: Output
    """A notice or a dead letter."""
    change: Change | None = None
    late: bool = False


class SettingsLog:
    def __init__(self, cluster: Cluster, schedule: Schedule, start: int) -> None:
        self._schedule = schedule
        self._reader = PartitionReader(cluster, SETTINGS_PLACE, start)
        self._announcements: list[Announcement] = []

    @property
    def position(self) -> int:
        return self._reader.position

    def read_until(self, end: int) -> None:
        for batch in self._reader.read_until(end):
            for message, value in zip(*batch, strict=True):
                offset = cast(int, message.offset())
                changes, faults = decode_events([value], SETTING_TYPES, self._schedule.rulebook.classes)
                for change in cast(list[Change], changes):
                    if notice := accept_change(self._schedule, change):
                        self._announcements.append(Announcement(offset, notice, change))
                for letter in dead_letters(FetchedRecords([message], [value]), faults):
                    self._announcements.append(Announcement(offset, letter))

    def since(self, offset: int) -> list[Announcement]:
        return self._announcements[bisect_left(self._announcements, offset, key=lambda one: one.offset) :]

    def close(self) -> None:
        self._reader.close()
