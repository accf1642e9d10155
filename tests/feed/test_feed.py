import signal
import socket

import pytest

from tapewatch.engine.clock import HEARTBEATS_AFTER_A_LEAP
from tapewatch.feed.live import Feed, Waits
from tapewatch.market.symbols import Classes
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

    def __init__(self, earlier_ns=None):
        self.sizes, self.heartbeats, self.gaps, self.reports = [], [], [], []
        waits = Waits(50 * MILLISECOND_NS, 11_000 * MILLISECOND_NS)
        self.feed = Feed(self, Classes(), waits, self.reports.append, earlier_ns or {})

    def send_tape(self, tape):
        for event in tape.to_json():
            if event["type"] == "quote":
                self.sizes.append(event["bid_size"])
            elif event["type"] == "gap":
                self.gaps.append((event["ts"] - START_NS, event["class"]))
        return {0}

    def send_gap(self, ts_ns, reason, partition):
        self.gaps.append((ts_ns - START_NS, partition))

    def send_heartbeat(self, ts_ns, partitions):
        self.heartbeats += [((ts_ns - START_NS) // STEP_NS, partition) for partition in partitions]

    def at(self, now_ms, sent=()):
        self.feed.step(opra.datagrams(sent), now_ms * MILLISECOND_NS)
        return self


def test_all_lines_wait_for_a_gap_to_be_filled_and_go_out_in_time_order():
    feed = Recorder().at(0, on(A, DAY, quotes(1, 1)) + on(B, quotes(1, 1)) + on(OTHER_A, DAY))
    feed.at(10, on(A, quotes(3, 4)) + on(OTHER_A, quotes(1, 2, root="ABC"), quotes(2, 5, root="ABC")))
    assert feed.sizes == [1]
    feed.at(59, on(B, quotes(2, 3))).at(200)
    assert feed.sizes == [1, 2, 3, 4]
    feed.at(300, on(A, opra.signal("N", 3, 6)))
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
    assert feed.heartbeats == [(1, 1)] * HEARTBEATS_AFTER_A_LEAP
    feed.heartbeats.clear()
    feed.at(120).at(5000)
    assert feed.heartbeats == [(7, 0)] * HEARTBEATS_AFTER_A_LEAP + [(7, 1)]


def test_no_heartbeat_passes_quotes_that_are_still_held():
    feed = Recorder().at(0, on(A, DAY, quotes(1, 1), quotes(5, 5)))
    feed.at(40, on(A, quotes(3, 3))).at(60)
    assert (feed.sizes, set(feed.heartbeats)) == ([1], {(1, 0), (1, 1)})


def one_line_falls_quiet():
    """XYZ's line is last heard at step 1, and ABC's goes on."""
    feed = Recorder().at(0, on(A, DAY, quotes(1, 1)) + on(OTHER_A, DAY, quotes(1, 1, root="ABC")))
    for number in range(2, 11):
        feed.at(number * 1000, on(OTHER_A, quotes(number, number, root="ABC")))
    assert (feed.sizes, max(feed.heartbeats)) == ([1, 1], (1, 1))
    return feed


def test_a_worker_is_kept_from_timing_out_while_a_line_is_awaited():
    feed = one_line_falls_quiet()
    feed.heartbeats.clear()
    assert feed.at(10_200).heartbeats == [(1, 0), (1, 1)]


def test_a_line_that_was_only_quiet_costs_no_gap():
    feed = one_line_falls_quiet().at(10_500, on(A, opra.signal("N", 1, 20)))
    assert (feed.sizes, feed.gaps) == ([1, *range(1, 11)], [])


def test_a_loss_that_a_late_heartbeat_shows_is_written_before_the_time_moves_on():
    feed = one_line_falls_quiet().at(10_500, on(A, opra.signal("N", 2, 20)))
    assert feed.sizes == [1, 1]
    assert (feed.at(10_550).gaps, feed.sizes[-1]) == ([(STEP_NS + 1, "XYZ")], 10)


def test_a_dead_line_becomes_one_gap_and_is_awaited_no_more():
    feed = one_line_falls_quiet().at(12_999)
    assert feed.gaps == []
    feed.at(13_000).at(30_000, on(OTHER_A, quotes(11, 11, root="ABC"))).at(60_000)
    assert (feed.gaps, feed.sizes[-2:]) == ([(STEP_NS + 1, "XYZ")], [10, 11])
    assert ["nothing has come after" in text for _, text in feed.reports] == [True]


def test_what_waits_for_a_line_is_bounded(monkeypatch):
    feed = one_line_falls_quiet()
    monkeypatch.setattr("tapewatch.feed.live.MAX_HELD_MESSAGES", 5)
    assert (feed.at(10_001).gaps, feed.sizes[-1]) == ([(STEP_NS + 1, "XYZ")], 10)


def test_what_waits_for_a_line_that_lags_is_bounded_too(monkeypatch):
    feed = one_line_falls_quiet()
    monkeypatch.setattr("tapewatch.feed.live.MAX_HELD_MESSAGES", 3)
    assert feed.at(10_001, on(A, quotes(2, 2))).sizes[-1] == 10


def test_a_line_without_quotes_or_past_its_end_of_day_holds_nothing_back():
    ended = on(A, DAY, quotes(1, 1), opra.signal("J", 2, 2))
    feed = Recorder().at(0, ended + on(B, DAY) + on(OTHER_A, DAY, quotes(1, 9, root="ABC")))
    assert (feed.sizes, feed.at(60_000).gaps) == ([1, 9], [])


def test_stopping_writes_a_gap_after_each_lines_last_block():
    feed = Recorder().at(0, on(A, DAY, quotes(1, 1)) + on(OTHER_A, DAY, quotes(1, 9, root="ABC")))
    feed.feed.finish()
    assert (feed.sizes, feed.gaps) == ([1, 9], [(STEP_NS + 1, "XYZ"), (9 * STEP_NS + 1, "ABC")])


def test_a_start_covers_every_class_from_where_each_partition_ended():
    feed = Recorder({0: START_NS + 5, 1: 0}).at(0, on(A, quotes(7, 9)))
    assert feed.gaps == [(6, 0), (9 * STEP_NS - 1, 0), (9 * STEP_NS - 1, 1)]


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
