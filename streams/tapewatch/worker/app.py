"""The Faust app. It owns group membership, the table and its recovery, and the web server.

Quotes stay off Faust's per-record path, which is slow and acknowledges records that it loses. A service
reads them in batches instead, for the partitions whose changelog the group gave to this worker.
"""

import asyncio
import logging
import secrets
import signal
from pathlib import Path
from typing import Any, NamedTuple, cast

import faust
from aiokafka.errors import KafkaError  # type: ignore[import-untyped]
from faust.app import base

from tapewatch.kafka.cluster import WORKERS_GROUP, Cluster
from tapewatch.kafka.topics import CHANGELOG, definitions, require_co_partitioned
from tapewatch.market.errors import CannotRun
from tapewatch.rules.rulebook import Rulebook
from tapewatch.rules.schedule import Schedule
from tapewatch.worker.client_settings import faust_client_settings
from tapewatch.worker.context import WorkerContext, WorkerOptions
from tapewatch.worker.runner import Runner
from tapewatch.worker.state import snapshots
from tapewatch.worker.state.block_store import BlockStore
from tapewatch.worker.watchdog import Watchdog

log = logging.getLogger(__name__)

_PROBE_INTERVAL_S = 3
_LEAVE_TIMEOUT_S = 10
_LONGEST_FAUST_FETCH_S = 1.2
_TABLE_PATIENCE_S = 4


class WebAddress(NamedTuple):
    host: str
    port: int
    url: str
    """Where the other workers reach this one."""


class _App(faust.App):
    logger = logging.getLogger("faust.app")

    class BootStrategy(base.BootStrategy):
        enable_kafka_producer = False

    def _create_directories(self) -> None:
        """Faust needs no folder here, so the working directory may be read-only."""


class _EngineService(faust.Service):
    """Runs the rounds on a thread, so that a long batch holds up neither the group nor the web server."""

    logger = _App.logger

    def __init__(self, runner: Runner) -> None:
        super().__init__()
        self._runner = runner

    async def on_start(self) -> None:
        self.finished = asyncio.ensure_future(asyncio.to_thread(self._runner.run))


class Worker:
    """Make it inside the event loop that will run it."""

    def __init__(self, cluster: Cluster, rulebook: Rulebook, options: WorkerOptions, web: WebAddress) -> None:
        partitions = require_co_partitioned(cluster, definitions())
        group, client_id = cluster.name(WORKERS_GROUP), f"tapewatch-{secrets.token_hex(4)}"
        self.app = _App(
            group,
            broker=[f"kafka://{address}" for address in cluster.broker.split(",")],
            broker_client_id=client_id,
            broker_session_timeout=options.session_timeout_s,
            broker_heartbeat_interval=min(1, options.session_timeout_s / 4),
            broker_rebalance_timeout=max(20, options.session_timeout_s),
            broker_request_timeout=max(30, options.session_timeout_s) + 10,
            consumer_group_instance_id=options.instance_id,
            consumer_max_fetch_size=4 << 20,
            datadir=Path(),
            store="memory://",
            stream_recovery_delay=0,
            table_standby_replicas=0,
            topic_allow_declare=False,
            topic_disable_leader=True,
            topic_partitions=partitions,
            canonical_url=web.url,
            web_bind=web.host,
            web_port=web.port,
            web_in_thread=False,
            **faust_client_settings(cluster),
        )
        # Faust's own routes show tables and internals.
        self.app.web.blueprints = type(self.app.web.blueprints)([])
        self._changelog = cluster.name(CHANGELOG)
        table = self.app.Table(
            "book",
            help="Each partition's book and all else that results depend on, as snapshot blocks.",
            changelog_topic=self.app.topic(
                self._changelog,
                key_type=str,
                key_serializer="raw",
                value_serializer="raw",
                acks=False,
                allow_empty=True,
                maxsize=131_072,
            ),
            partitions=partitions,
            recovery_buffer_size=16,
            on_changelog_event=self._on_changelog_event,
        )
        cast(Any, table.data).data = blocks = BlockStore()
        self.context = WorkerContext(cluster, Schedule(rulebook), options, partitions, blocks)
        self.runner = Runner(self.context)
        self.watchdog = Watchdog(self.runner, group, client_id)
        self.app.on_partitions_revoked.connect(self._on_partitions_revoked)
        self.app.on_rebalance_complete.connect(self._on_rebalance_complete)

    async def _on_changelog_event(self, _event: object) -> None:
        self.watchdog.note_table_progress()

    async def _on_partitions_revoked(self, *_args: object, **_kwargs: object) -> None:
        self.runner.ownership.assigned = None
        if cast(Any, self.app.tables).recovery.in_recovery:
            # A fetch still under way would take the next recovery's first records, and Faust would drop them.
            await asyncio.sleep(_LONGEST_FAUST_FETCH_S)

    async def _on_rebalance_complete(self, *_args: object, **_kwargs: object) -> None:
        recovery = cast(Any, self.app.tables).recovery
        if recovery.need_recovery():
            return  # a newer rebalance has begun, and will complete in its turn
        actives = self.app.assignor.assigned_actives()
        assigned = frozenset(tp.partition for tp in actives if tp.topic == self._changelog)
        for partition in set(range(self.context.partitions)) - assigned:
            for key in snapshots.keys_of(self.context.blocks, partition):
                del self.context.blocks[key]
        self.runner.ownership.assigned = assigned
        log.info("assigned partitions: %s", sorted(assigned))

    def owner_urls(self) -> dict[int, str]:
        """Each partition's worker, as of the last rebalance."""
        owners = self.app.assignor.table_metadata(self._changelog)
        return {number: url for url, owned in owners.items() for number in owned.get(self._changelog, ())}

    async def run(self) -> None:
        """Returns after SIGTERM or SIGINT, once drained. Raises CannotRun if it cannot go on."""
        loop = asyncio.get_running_loop()
        for number in (signal.SIGTERM, signal.SIGINT):
            loop.add_signal_handler(number, self.context.stopping.set)
        engines = _EngineService(self.runner)
        await engines.start()
        jobs = (self._run_app, self._watch, self._probe, self._refetch_lost_blocks)
        helpers = [asyncio.ensure_future(job()) for job in jobs]
        try:
            done, _ = await asyncio.wait([engines.finished, *helpers], return_when=asyncio.FIRST_COMPLETED)
            for job in done:
                job.result()
        finally:
            self.context.stopping.set()
            for helper in helpers:
                helper.cancel()
            # Leaving the group hands the partitions over at once, rather than after its time-out.
            _, stuck = await asyncio.wait([asyncio.ensure_future(self.app.stop())], timeout=_LEAVE_TIMEOUT_S)
            if stuck:
                log.warning("could not leave the group; its time-out will hand the partitions over")

    async def _run_app(self) -> None:
        try:
            await self.app.start()
            await self.app.wait_until_stopped()
        except Exception as error:
            raise CannotRun(f"Faust could not start: {error!r}; check Kafka and restart") from error
        raise CannotRun(f"Faust stopped: {self.app.crash_reason!r}; check Kafka and restart the worker")

    async def _watch(self) -> None:
        while not (stall := self.watchdog.stall()):
            await asyncio.sleep(0.5)
        raise CannotRun(f"stalled: {stall}; check Kafka and restart the worker")

    async def _refetch_lost_blocks(self) -> None:
        """Faust can drop changelog records that it has fetched, and then waits for them for ever."""
        before = None
        while True:
            await asyncio.sleep(_TABLE_PATIENCE_S)
            recovery, consumer = cast(Any, self.app.tables).recovery, cast(Any, self.app.consumer)
            behind = {
                place: max(0, recovery.active_offsets[place])
                for place, remaining in recovery.active_remaining().items()
                if remaining > 0 and recovery.in_recovery and consumer.flow_active
            }
            if behind and behind == before:
                log.warning("the table's recovery has made no progress; fetching its records again")
                try:
                    await consumer.seek_wait(behind)
                except (KafkaError, TimeoutError) as error:
                    log.warning("cannot fetch the table's records again: %r", error)
            before = behind

    async def _probe(self) -> None:
        while True:
            await asyncio.sleep(_PROBE_INTERVAL_S)
            await asyncio.to_thread(self.watchdog.probe_cluster)
