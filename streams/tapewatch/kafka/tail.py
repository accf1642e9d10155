"""Reading whole topics as a downstream consumer does."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import closing

import orjson
from confluent_kafka import OFFSET_BEGINNING, KafkaError, Message, TopicPartition

from tapewatch.kafka.cluster import Cluster
from tapewatch.kafka.reader import OffsetLookup, Partition, check_error
from tapewatch.messages.fields import Json, an_object

log = logging.getLogger(__name__)

_WAIT_S = 0.2


def _parsed(message: Message) -> list[Json]:
    try:
        return [an_object(orjson.loads(message.value() or b""))]
    except ValueError as error:
        place = f"{message.topic()} partition {message.partition()} offset {message.offset()}"
        log.warning("%s is not one of our messages: %s", place, error)
        return []


def follow(
    cluster: Cluster, topics: Iterable[str], *, from_start: bool, to_end: bool
) -> Iterator[list[Json]]:
    """Committed messages, in batches. A batch is empty after a short wait, so the caller can stop."""
    counts = cluster.require(topics)
    places = [Partition(topic, partition) for topic, count in counts.items() for partition in range(count)]
    with closing(OffsetLookup(cluster)) as offsets:
        ends = {
            (cluster.name(place.topic), place.partition): end for place, end in offsets.ends(places).items()
        }
    unread = {name for name, end in ends.items() if from_start and end}
    with closing(cluster.consumer()) as consumer:
        consumer.assign(
            [TopicPartition(*name, OFFSET_BEGINNING if from_start else ends[name]) for name in ends]
        )
        while unread or not to_end:
            values: list[Json] = []
            messages = consumer.consume(1_000, 0) or consumer.consume(1, _WAIT_S)
            for message in messages:
                name, offset = (str(message.topic()), message.partition() or 0), message.offset() or 0
                error = message.error()
                if error and error.code() != KafkaError._PARTITION_EOF:
                    check_error(error, name[0])
                    continue
                if not error and (not to_end or offset < ends[name]):
                    values += _parsed(message)
                if offset + (not error) >= ends[name]:
                    unread.discard(name)
            if to_end and not messages:
                cluster.partition_counts()  # raises if the brokers have gone
            yield values
