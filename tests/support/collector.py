"""A downstream consumer that reads results as they are committed."""

import threading
from contextlib import closing

import orjson
from confluent_kafka import OFFSET_BEGINNING, TopicPartition

from tapewatch.engine.outputs import VERDICTS
from tapewatch.kafka.reader import check_error
from tests.support.deployment import RESULT_TOPICS


class Collector(threading.Thread):
    def __init__(self, cluster):
        super().__init__(daemon=True)
        self.messages = []
        self.judged_through = {}
        """The latest verdict's event time, by partition."""
        self.error, self._stopping, self._cluster = None, threading.Event(), cluster
        self.start()

    def run(self):
        cluster = self._cluster
        try:
            with closing(cluster.consumer({"enable.partition.eof": False})) as consumer:
                counts = cluster.require(RESULT_TOPICS).items()
                consumer.assign(
                    [
                        TopicPartition(cluster.name(t), n, OFFSET_BEGINNING)
                        for t, count in counts
                        for n in range(count)
                    ]
                )
                while not self._stopping.is_set():
                    for record in consumer.consume(1_000, 0.1):
                        self._take(record)
        except Exception as error:  # noqa: BLE001 - raised again by `finish`
            self.error = error

    def _take(self, record):
        if record.error():
            return check_error(record.error(), record.topic())
        self.messages.append(record.value())
        if record.topic() == self._cluster.name(VERDICTS):
            self.judged_through[record.partition()] = orjson.loads(record.value())["ts"]
        return None

    def finish(self):
        self._stopping.set()
        self.join()
        if self.error:
            raise self.error
