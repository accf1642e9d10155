"""A loopback proxy for one Kafka broker, which can have a new producer's first batch refused.

The broker must advertise the proxy's address. To refuse a batch, the proxy changes one letter of the
topic's name in the request, and changes it back in the answer. It holds that answer for a moment, so that
the producer has the time to send its next batch. A broker refuses in the same way for a new topic.
"""

import socket
import struct
import threading
import time
from contextlib import suppress
from typing import NamedTuple

LOOPBACK = "127.0.0.1"
_PRODUCE = b"\0\0"
_FIRST_COMPACT_VERSION, _FIRST_VERSION_WITH_TOPIC_IDS = 9, 13
_PRODUCER_ID_AT = 43


class Batch(NamedTuple):
    """The first batch of a Produce request. librdkafka sends one in each."""

    topic: bytes
    topic_at: int
    partition: int
    producer_id: int
    epoch: int
    sequence: int


class _Fields:
    def __init__(self, request):
        self.request, self.at = request, 4
        _, self.version, _, client_id_bytes = self.take(">hhih")
        self.compact = self.version >= _FIRST_COMPACT_VERSION
        self.at += max(0, client_id_bytes) + self.compact

    def take(self, layout):
        self.at += struct.calcsize(layout)
        return struct.unpack_from(layout, self.request, self.at - struct.calcsize(layout))

    def length(self, layout):
        if not self.compact:
            return max(0, self.take(layout)[0])
        value = shift = 0
        while (byte := self.take("B")[0]) & 0x80:
            value, shift = value | (byte & 0x7F) << shift, shift + 7
        return max(0, (value | byte << shift) - 1)


def _batch_of(request):
    fields = _Fields(request)
    fields.take(f"{fields.length('>h')}x")  # the transactional id
    fields.take(">hi")  # acks and the time-out
    fields.length(">i")  # topics
    size = 16 if fields.version >= _FIRST_VERSION_WITH_TOPIC_IDS else fields.length(">h")
    topic_at, (topic,) = fields.at, fields.take(f"{size}s")
    fields.length(">i")  # partitions
    (partition,) = fields.take(">i")
    fields.length(">i")  # the records' bytes
    return Batch(topic, topic_at, partition, *fields.take(f">{_PRODUCER_ID_AT}xqhi"))


def _messages(connection):
    """Each with its length before it, until the connection ends."""
    with connection.makefile("rb") as stream:
        while len(head := stream.read(4)) == 4:
            size = int.from_bytes(head)
            if len(body := stream.read(size)) < size:
                return
            yield head + body


class RefusingProxy:
    """Listens from the start, until `close`. While its broker is down it closes every connection."""

    def __init__(self, broker_port, hold_s=1.0):
        self.broker_port, self.hold_s = broker_port, hold_s
        self.refusals = 0
        self._listener = socket.create_server((LOOPBACK, 0))
        self.port = self._listener.getsockname()[1]
        self.address = f"{LOOPBACK}:{self.port}"
        self._lock = threading.Lock()
        self._wanted = None
        self._refused = set()
        self._open = {self._listener}
        threading.Thread(target=self._accept, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def refuse_next_first_batch(self, topic=""):
        """Once: the next batch that starts a producer's sequence, in a topic whose name ends like this."""
        self._wanted = lambda batch: batch.sequence == 0 and batch.topic.endswith(topic.encode())

    def refuse_next_batch(self, topic=""):
        """Once, whatever its sequence. A broker that has forgotten a producer takes it for a new one."""
        self._wanted = lambda batch: batch.topic.endswith(topic.encode())

    def close(self):
        self._end(*self._open)

    def _end(self, *connections):
        for connection in connections:
            self._open.discard(connection)
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)
            connection.close()

    def _accept(self):
        while True:
            try:
                client, _ = self._listener.accept()
            except OSError:
                return
            try:
                broker = socket.create_connection((LOOPBACK, self.broker_port))
            except OSError:
                client.close()
                continue
            self._open |= {client, broker}
            renamed = {}
            for ends in ((client, broker, self._request, renamed), (broker, client, self._answer, renamed)):
                threading.Thread(target=self._relay, args=ends, daemon=True).start()

    def _relay(self, source, target, change, renamed):
        try:
            with suppress(OSError):  # either end may go at any time
                target.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                for message in _messages(source):
                    target.sendall(change(message, renamed))
        finally:
            self._end(source, target)

    def _request(self, request, renamed):
        if not self._wanted or request[4:6] != _PRODUCE:
            return request
        batch = _batch_of(request)
        with self._lock:
            if not self._wanted or not self._wanted(batch) or batch in self._refused:
                return request
            self._wanted = None
            self._refused.add(batch)  # its retry is let through
        wrong = (b"Y" if batch.topic[:1] == b"X" else b"X") + batch.topic[1:]
        renamed[request[8:12]] = (wrong, batch.topic)
        return request[: batch.topic_at] + wrong + request[batch.topic_at + len(wrong) :]

    def _answer(self, answer, renamed):
        if not (names := renamed.pop(answer[4:8], None)):
            return answer
        with self._lock:
            self.refusals += 1
        time.sleep(self.hold_s)
        return answer.replace(*names, 1)
