import signal
import socket

import pytest

from tapewatch.feed.live import Feed
from tapewatch.market.times import MILLISECOND_NS
from tests.support import opra_bytes as opra
from tests.support.deployment import canonical, eventually, tapewatch, write_events
from tests.support.opra_bytes import OTHER_A, START_NS, STEP_NS, A, B, on, quotes
from tests.support.opra_market import market, with_b_copies
from tests.support.running_feed import LOOPBACK, running_feed

DAY = opra.signal("C", 0, 0)


class Recorder:
    """Stands in for the publisher. All quotes go to partition 0."""

    partition_count = 2

    def __init__(self):
        self.sizes, self.heartbeats, self.reports = [], [], []
        self._feed = Feed(self, 50 * MILLISECOND_NS, self.reports.append)

    def send_tape(self, tape):
        self.sizes += tape.rows["bid_size"].tolist()
        return {0}

    def send_heartbeat(self, ts_ns, partitions):
        self.heartbeats += [((ts_ns - START_NS) // STEP_NS, partition) for partition in partitions]

    def at(self, now_ms, sent=()):
        self._feed.step(opra.datagrams(sent), now_ms * MILLISECOND_NS)
        return self


def test_all_lines_wait_for_a_gap_to_be_filled_and_go_out_in_time_order():
    feed = Recorder().at(0, on(A, DAY, quotes(1, 1)) + on(B, quotes(1, 1)) + on(OTHER_A, DAY))
    feed.at(10, on(A, quotes(3, 4)) + on(OTHER_A, quotes(1, 2, root="ABC"), quotes(2, 5, root="ABC")))
    assert feed.sizes == [1, 2]
    feed.at(59, on(B, quotes(2, 3))).at(200)
    assert (feed.sizes, feed.reports) == ([1, 2, 3, 4, 5], [])


def test_a_gap_is_reported_when_its_wait_ends_though_the_feed_is_silent():
    feed = Recorder().at(0, on(A, DAY, quotes(1, 1), quotes(3, 3))).at(49)
    assert (feed.sizes, feed.reports) == ([1], [])
    feed.at(50)
    assert feed.sizes == [1, 3]
    assert ["1 message lost" in text for _, text in feed.reports] == [True]


def test_quiet_partitions_get_the_feeds_own_time_once_no_late_copy_is_expected():
    feed = Recorder().at(0, on(A, DAY, quotes(1, 1))).at(40)
    assert feed.heartbeats == []
    feed.at(60, on(A, quotes(2, 7)))
    assert feed.heartbeats == [(1, 1)]
    feed.at(120).at(5000)
    assert feed.heartbeats == [(1, 1), (7, 0), (7, 1)]


def test_no_heartbeat_passes_quotes_that_are_still_held():
    feed = Recorder().at(0, on(A, DAY, quotes(1, 1), quotes(5, 5)))
    feed.at(40, on(A, quotes(3, 3))).at(60)
    assert (feed.sizes, feed.heartbeats) == ([1], [])


def test_a_market_sent_by_multicast_in_two_lossy_copies_gives_the_results_of_its_json_form(deployment):
    orders = [event for event in market().others if event["type"] != "stock_quote"]
    as_json = write_events(deployment.folder / "day.jsonl", market().on_opra + orders)
    expected = tapewatch("check", "--all", as_json).messages
    deployment.publish(orders)
    deployment.start_worker()
    sent = with_b_copies(market().sent, 2)
    with running_feed(deployment, sorted(dict(sent)), "--gap-wait-ms", "1500", multicast=True) as feed:
        feed.send(sent)
        results, metrics = deployment.results(), feed.metrics()
        assert feed.stop(signal.SIGTERM) == 0
    assert sum(message["type"] == "alert" for message in expected) > 10
    assert canonical(results) == canonical(expected)
    assert (metrics["published"], metrics["gaps"]) == (len(market().on_opra), 0)
    assert metrics["duplicates"] > len(market().on_opra) / 2


def test_dropped_and_damaged_packets_are_logged_and_counted(deployment):
    with running_feed(deployment, [A]) as feed:
        damaged = quotes(2, 2, 3)[:-1] + b"\xff"
        feed.send(on(A, DAY, quotes(1, 1), quotes(1, 1), *[damaged] * 40, quotes(4, 4)))
        eventually(lambda: feed.metrics()["published"] == 2)
        counts = {"packets": 44, "messages": 2, "published": 2, "duplicates": 1, "bad_blocks": 40}
        assert feed.metrics() == counts | {"gaps": 1, "missed_messages": 2}
        assert feed.stop(signal.SIGINT) == 1
    log = feed.log.read_text()
    assert "2 messages lost, numbered 2 to 3" in log
    assert "feed packet 4: the block's checksum is wrong" in log
    assert log.count("checksum is wrong") <= 20
    assert "gaps: 1; messages missed: 2; invalid records: 40" in log


def test_stopping_publishes_what_waited_behind_a_gap(deployment):
    with running_feed(deployment, [A], "--gap-wait-ms", "60000") as feed:
        feed.send(on(A, DAY, quotes(2, 2)))
        assert feed.metrics()["published"] == 0
        assert feed.stop(signal.SIGTERM) == 0
    assert "published: 1; gaps: 1" in feed.log.read_text()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["127.0.0.1"], "is not HOST:PORT"),
        (["127.0.0.1:70000"], "is not HOST:PORT"),
        (["127.0.0.1:0@127.0.0.1"], "no multicast group"),
        (["127.0.0.1:0", "--interface", "eth0"], "not an IPv4 address"),
        (["239.255.0.1:0"], "--interface"),
    ],
)
def test_a_wrong_address_is_explained(deployment, arguments, cause):
    assert cause in deployment.run("feed", *arguments, status=2).stderr


def test_a_port_in_use_is_explained(deployment):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as holder:
        holder.bind((LOOPBACK, 0))
        address = f"{LOOPBACK}:{holder.getsockname()[1]}"
        assert f"cannot listen on {address}" in deployment.run("feed", address, status=2).stderr
