"""Keeps open each partition that the group gives this worker."""

import logging
import time
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager

from tapewatch.kafka.cluster import Unavailable
from tapewatch.kafka.reader import Partition
from tapewatch.worker.context import WorkerContext
from tapewatch.worker.inputs import input_places
from tapewatch.worker.partition import OwnedPartition
from tapewatch.worker.settings_log import SETTINGS_PLACE
from tapewatch.worker.state import snapshots
from tapewatch.worker.state.recovery import Abandoned, Recovered, recover
from tapewatch.worker.state.transactions import TransactionFailed

log = logging.getLogger(__name__)

# Long enough for a fenced worker to hear from the group, rather than fence the new owner back.
_RETRY_AFTER_S = 3
_RECOVERIES_AT_ONCE = 8


class Ownership:
    def __init__(self, context: WorkerContext) -> None:
        self._context = context
        self.assigned: frozenset[int] | None = None
        """None during a rebalance. Work goes on then, guarded by fencing."""
        self.owned: dict[int, OwnedPartition] = {}
        self.failing_since: dict[int, float] = {}
        """Partitions that failed and have not committed since."""
        self._opening: dict[int, Future[Recovered]] = {}
        self._retry_at: dict[int, float] = {}
        self._recoveries = ThreadPoolExecutor(_RECOVERIES_AT_ONCE, "recover")

    def assign(self, partitions: frozenset[int] | None) -> None:
        """Any thread may call it."""
        self.assigned = partitions

    @property
    def settled(self) -> bool:
        return self.assigned == frozenset(self.owned.copy())

    def committed_offsets(self) -> dict[Partition, int]:
        """Of the open partitions that have committed. Any thread may call it."""
        offsets: dict[Partition, int] = {}
        for partition, owned in self.owned.copy().items():
            if owned.has_committed:
                position = owned.committed
                offsets |= dict(zip(input_places(partition), position.read, strict=True))
                offsets |= {SETTINGS_PLACE: position.settings} if partition == 0 else {}
        return offsets

    def reconcile(self) -> None:
        for partition in [partition for partition, opening in self._opening.items() if opening.done()]:
            with self.guarding(partition):
                recovered = self._opening.pop(partition).result()
                self.owned[partition] = OwnedPartition(self._context, partition, recovered)
                if partition in self.failing_since:
                    self.owned[partition].note_outage()
        if (assigned := self.assigned) is None:
            return
        for partition in self.owned.keys() - assigned:
            log.info("partition %d: handed over", partition)
            self._drop(partition)
        for partition in self.failing_since.keys() - assigned:
            del self.failing_since[partition]
        for partition in assigned - self.owned.keys() - self._opening.keys():
            if time.monotonic() >= self._retry_at.get(partition, 0):
                # A copy, since another rebalance may change the table during recovery.
                blocks = snapshots.copy_of(self._context.blocks, partition)
                self._opening[partition] = self._recoveries.submit(recover, self._context, partition, blocks)

    @contextmanager
    def guarding(self, partition: int) -> Iterator[None]:
        """After a failed transaction nothing in memory can be trusted, so the partition is recovered anew."""
        try:
            yield
        except (TransactionFailed, Unavailable) as error:
            log.warning("partition %d: stopped, to be recovered by its owner: %s", partition, error)
            self._context.incidents["transaction_failed"] += 1
            self._retry_at[partition] = time.monotonic() + _RETRY_AFTER_S
            self.failing_since.setdefault(partition, time.monotonic())
            self._drop(partition)

    def _drop(self, partition: int) -> None:
        if owned := self.owned.pop(partition, None):
            owned.close()

    def close(self) -> None:
        self._recoveries.shutdown(cancel_futures=True)
        for partition, opening in self._opening.items():
            error = Abandoned() if opening.cancelled() else opening.exception()
            if error is None:
                opening.result().inputs.close()
            elif not isinstance(error, Abandoned):
                log.warning("partition %d: recovery failed while stopping: %s", partition, error)
        for partition in list(self.owned):
            self._drop(partition)
