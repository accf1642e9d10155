"""What has reached a topic, read without a worker."""

from contextlib import closing

from tapewatch.formats.wire.frames import MAGIC, unpack_frame
from tapewatch.kafka.reader import OffsetLookup, Partition, PartitionReader
from tapewatch.kafka.topics import QUOTES
from tapewatch.market.rows import QUOTE, kinds


def values_in(cluster, topic):
    """Of its first partition, in order."""
    place = Partition(topic, 0)
    with closing(OffsetLookup(cluster)) as offsets, closing(PartitionReader(cluster, place, 0)) as reader:
        return [value for batch in reader.read_until(offsets.ends([place])[place]) for value in batch.values]


def quote_column(cluster, column):
    frames = [unpack_frame(value) for value in values_in(cluster, QUOTES) if value.startswith(MAGIC)]
    return [value for frame in frames for value in frame.rows[kinds(frame.rows) == QUOTE][column].tolist()]
