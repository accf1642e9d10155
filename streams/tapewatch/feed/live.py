"""Live OPRA to the quotes topic. The wall clock only paces it: every time that it writes is the feed's."""

import time
from collections import Counter, deque
from collections.abc import Callable
from threading import Event

from tapewatch.feed.listener import Listener
from tapewatch.formats.items import Invalid, Remark
from tapewatch.formats.opra.decoder import MAX_HELD_MESSAGES, Decoder
from tapewatch.formats.opra.udp import Datagrams
from tapewatch.kafka.publisher import Publisher
from tapewatch.market.times import END_OF_TIME_NS, MILLISECOND_NS, SECOND_NS
from tapewatch.messages.tape import Tape

_GATHER_S = 0.003
_IDLE_WAIT_S = 0.01
_HEARTBEAT_EVERY_NS = 20 * MILLISECOND_NS
_LAST_DRAIN_NS = SECOND_NS


class Feed:
    def __init__(
        self, publisher: Publisher, gap_wait_ns: int, report: Callable[[Invalid | Remark], None]
    ) -> None:
        self.passed_over: Counter[str] = Counter()
        self.decoder = Decoder("feed", self.passed_over)
        self.packets = self.published = self.invalid = self.buffered = 0
        self._publisher, self._gap_wait_ns, self._report = publisher, gap_wait_ns, report
        self._unsent = Tape.of([])
        # When each batch arrived and the feed's time then, until no late copy is expected before it.
        self._recent: deque[tuple[int, int]] = deque()
        self._settled_ns = self._next_heartbeat_ns = 0
        self._busy: set[int] = set()
        self._promised_ns = dict.fromkeys(range(publisher.partition_count), 0)

    def run(self, listener: Listener, stop: Event) -> None:
        """Returns once `stop` is set and Kafka has all that had arrived."""
        while not stop.is_set():
            self.step(listener.receive(_IDLE_WAIT_S, _GATHER_S), time.monotonic_ns())
            self.buffered = self._publisher.poll()
        deadline_ns = time.monotonic_ns() + _LAST_DRAIN_NS
        while time.monotonic_ns() < deadline_ns and len((rest := listener.receive(0, 0)).starts):
            self.step(rest, time.monotonic_ns())
        self.decoder.give_up()
        self._publish()
        self._publisher.flush()

    def step(self, datagrams: Datagrams, now_ns: int) -> None:
        if len(datagrams.starts):
            self.packets += len(datagrams.starts)
            self.decoder.accept(datagrams, now_ns)
            self._recent.append((now_ns, self.decoder.latest_ns))
        self.decoder.give_up(now_ns - self._gap_wait_ns)
        self._publish()
        if now_ns >= self._next_heartbeat_ns:
            self._next_heartbeat_ns = now_ns + _HEARTBEAT_EVERY_NS
            self._send_heartbeats(now_ns)

    def _publish(self) -> None:
        """While one line waits the others do too, or a worker would judge their time without its quotes."""
        for item in self.decoder.collect():
            if isinstance(item, Tape):
                joined = Tape.join([self._unsent, item])
                self._unsent = joined.take(joined.rows["ts"].argsort(kind="stable"))
            else:
                self.invalid += isinstance(item, Invalid)
                self._report(item)
        until_ns = self.decoder.held_from_ns() if len(self._unsent) <= MAX_HELD_MESSAGES else END_OF_TIME_NS
        if ready := int(self._unsent.rows["ts"].searchsorted(until_ns)):
            self._busy |= self._publisher.send_tape(self._unsent[:ready])
            self._unsent = self._unsent[ready:]
            self.published += ready

    def _send_heartbeats(self, now_ns: int) -> None:
        while self._recent and self._recent[0][0] <= now_ns - self._gap_wait_ns:
            _, self._settled_ns = self._recent.popleft()
        # A worker trusts a heartbeat only while it is its partition's last record.
        self._promised_ns |= dict.fromkeys(self._busy, 0)
        if 0 < self._settled_ns < self.decoder.held_from_ns():
            due = [partition for partition, ts_ns in self._promised_ns.items() if ts_ns != self._settled_ns]
            quiet = [partition for partition in due if partition not in self._busy]
            self._publisher.send_heartbeat(self._settled_ns, quiet)
            self._promised_ns |= dict.fromkeys(quiet, self._settled_ns)
        self._busy = set()
