"""The live feed's Prometheus metrics."""

from collections.abc import Iterator
from contextlib import ExitStack

from prometheus_client import CollectorRegistry, Metric, start_http_server
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from tapewatch.feed.live import Feed
from tapewatch.kafka.embedded import LOOPBACK
from tapewatch.market.errors import CannotRun
from tapewatch.market.times import SECOND_NS


class _FeedCollector(Collector):
    def __init__(self, feed: Feed) -> None:
        self._feed = feed

    def collect(self) -> Iterator[Metric]:
        decoder, ledger = self._feed.decoder, self._feed.decoder.ledger
        for name, meaning, value in (
            ("packets", "Datagrams received", self._feed.packets),
            ("messages", "Messages received, each counted once", decoder.messages),
            ("published", "Quotes and trades handed to Kafka", self._feed.published),
            ("gaps", "Gaps that no copy or retransmission filled in time, and silent lines", ledger.gaps),
            ("missed_messages", "Messages lost in those gaps", ledger.missed_messages),
            ("duplicates", "Messages dropped as second copies, or as too late", ledger.duplicates),
            ("bad_blocks", "Blocks refused whole, as for a wrong checksum", decoder.bad_blocks),
        ):
            yield CounterMetricFamily(f"tapewatch_feed_{name}", meaning, value)
        yield GaugeMetricFamily("tapewatch_feed_buffered_records", "Waiting for Kafka", self._feed.buffered)
        latest_s = decoder.latest_ns / SECOND_NS
        yield GaugeMetricFamily("tapewatch_feed_event_time_seconds", "The latest block's time", latest_s)


def serve_metrics(feed: Feed, port: int, cleanup: ExitStack) -> str:
    """On loopback. Returns the address."""
    registry = CollectorRegistry()
    registry.register(_FeedCollector(feed))
    try:
        server, _ = start_http_server(port, LOOPBACK, registry)
    except OSError as error:
        raise CannotRun(
            f"cannot serve metrics on port {port}: {error.strerror}; change --web-port"
        ) from error
    cleanup.callback(server.server_close)
    cleanup.callback(server.shutdown)
    return f"http://{LOOPBACK}:{server.server_port}/metrics"
