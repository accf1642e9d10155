"""The --kafka-config properties that are not about security: passed on, without effect, or refused."""

import re

from confluent_kafka import KafkaException, Producer

from tapewatch.kafka.properties import Property

_SPELLINGS = {
    "compression.codec": "compression.type",
    "delivery.timeout.ms": "message.timeout.ms",
    "fetch.max.wait.ms": "fetch.wait.max.ms",
    "fetch.message.max.bytes": "max.partition.fetch.bytes",
    "queue.buffering.max.ms": "linger.ms",
    "receive.buffer.bytes": "socket.receive.buffer.bytes",
    "send.buffer.bytes": "socket.send.buffer.bytes",
}
_JAVA_DEFAULTS = {
    ("client.dns.lookup", "default"),
    ("receive.buffer.bytes", "-1"),
    ("send.buffer.bytes", "-1"),
}
_LARGEST_BATCH_BYTES = 1_000_000

# The properties, the only values that keep a guarantee, and what any other would do.
_GUARANTEES = [
    ("acks request.required.acks", "all -1", "a record could be lost with its broker"),
    ("enable.idempotence", "true", "a record could be written twice, or out of order"),
    ("max.in.flight max.in.flight.requests.per.connection", "1", "a refused first batch could be lost"),
    ("queuing.strategy", "fifo", "records would be written out of order"),
    ("partitioner", "murmur2_random murmur2", "a class's orders and quotes would not meet"),
    ("partitioner.ignore.keys", "false", "a class's orders and quotes would not meet"),
    ("partitioner.class", "", "a class's orders and quotes might not meet"),
    ("isolation.level", "read_committed", "aborted records would be read"),
    ("enable.auto.commit auto.commit.enable enable.auto.offset.store", "false", "input could be skipped"),
    ("enable.partition.eof", "true", "a reader would not know that it has caught up"),
    ("transactional.id", "", "each partition needs its own, to shut out its last owner"),
    ("group.instance.id", "", "workers would shut each other out (give each its own --instance-id)"),
    ("allow.auto.create.topics", "false", "a topic could be made with the wrong partitions"),
    ("metadata.recovery.strategy", "none", "a client could wait for ever on a dead coordinator"),
    ("topic.blacklist", "", "topics would be hidden from some clients"),
    ("plugin.library.paths", "", "a plugin would reach only some clients"),
]
_FIXED = {key: (values.split(), harm) for keys, values, harm in _GUARANTEES for key in keys.split()}

# Hosted services' files hold these. They are for other software, or for what tapewatch decides by itself.
_NO_EFFECT = """
    group.id group.protocol group.remote.assignor partition.assignment.strategy session.timeout.ms
    heartbeat.interval.ms max.poll.interval.ms max.poll.records auto.offset.reset auto.commit.interval.ms
    transaction.timeout.ms retries message.send.max.retries max.request.size message.max.bytes
    delivery.report.only.error statistics.interval.ms enable.metrics.push debug log_level
    key.serializer value.serializer key.deserializer value.deserializer interceptor.classes metric.reporters
    buffer.memory max.block.ms default.api.timeout.ms metadata.max.idle.ms exclude.internal.topics
    socket.connection.setup.timeout.max.ms metrics.num.samples metrics.recording.level
    metrics.sample.window.ms auto.register.schemas use.latest.version specific.avro.reader
""".split()  # noqa: SIM905
_SCHEMA_REGISTRY = ("schema.registry.", "basic.auth.", "bearer.auth.")
_COMMON = """
    client.id client.rack client.dns.lookup compression.type compression.level linger.ms batch.size
    request.timeout.ms metadata.max.age.ms connections.max.idle.ms socket.keepalive.enable socket.timeout.ms
    retry.backoff.ms reconnect.backoff.ms fetch.min.bytes fetch.max.bytes queue.buffering.max.kbytes
""".split()  # noqa: SIM905
WELL_KNOWN = (*_SPELLINGS, *_FIXED, *_NO_EFFECT, *_COMMON)
"""To suggest for a misspelt key."""


class Tuning:
    def __init__(self) -> None:
        self.passed_on: dict[str, str] = {}
        """By librdkafka's names."""
        self.without_effect: list[str] = []

    def add(self, given: Property) -> bool:
        """False if no client knows the key. Raises CannotRun for a value that is wrong or not allowed."""
        key, value = _SPELLINGS.get(given.key, given.key), given.value
        if key in _FIXED:
            values, harm = _FIXED[key]
            if value.lower() not in values:
                demand = f"must be {values[0]}, or" if values else "cannot be set, since"
                raise given.fault(f"{demand} {harm}; remove the line")
        elif key.startswith(_SCHEMA_REGISTRY):
            self.without_effect += [f"{family}*" for family in _SCHEMA_REGISTRY if key.startswith(family)]
        elif key in _NO_EFFECT or (given.key, value) in _JAVA_DEFAULTS:
            self.without_effect.append(given.key)
        elif not _librdkafka_knows(key, given):
            return False
        elif key == "batch.size" and int(value) > _LARGEST_BATCH_BYTES:
            raise given.fault(f"must be at most {_LARGEST_BATCH_BYTES}, or the topics would refuse a batch")
        else:
            self.passed_on[key] = value
        return True


def _librdkafka_knows(key: str, given: Property) -> bool:
    """It checks properties in order, so an unknown one at the end keeps it from making a client."""
    if not re.fullmatch(r"[a-z0-9]+(\.[a-z0-9]+)+", key) or key == "default.topic.config":
        return False
    last, complaint = "end-of-properties", ""
    try:
        Producer({key: given.value, last: ""})
    except KafkaException as error:
        complaint = error.args[0].str()
    if complaint.startswith("No such configuration property"):
        known = last in complaint
        if not (known and key.endswith((".ms", ".size", ".bytes")) and not _is_number(given.value)):
            return bool(known)
    raise given.fault("has a value that librdkafka does not take; see its CONFIGURATION.md")


def _is_number(text: str) -> bool:
    """librdkafka would read 30s as 30, and 180,000 as 180."""
    return bool(re.fullmatch(r"-?(0|[1-9][0-9]*)", text))
