"""Damage to OPRA's feed may cost alerts, but adds none. TAPEWATCH_DAMAGE_SEEDS=N runs more markets."""

import os
import random
import signal

import orjson
import pytest
from click.testing import CliRunner

from tapewatch.cli.check import check
from tapewatch.cli.convert import convert
from tests.support import opra_damage as damage
from tests.support.deployment import write_events
from tests.support.opra_bytes import capture
from tests.support.opra_damage import alerts_in, blocks_of, day, false_alerts
from tests.support.running_feed import running_feed

SEEDS = range(0, 2 * int(os.environ.get("TAPEWATCH_DAMAGE_SEEDS", "1")), 2)
LEAST_KEPT = 0.85

pytestmark = pytest.mark.slow


def run(command, *arguments):
    done = CliRunner().invoke(command, ["--json", *map(str, arguments)], catch_exceptions=False)
    assert done.exit_code in (0, 1), done.stderr
    return list(map(orjson.loads, done.stdout.splitlines()))


class Market:
    def __init__(self, seed, folder):
        self.seed, self.folder, self.day = seed, folder, day(seed)
        self.sent = blocks_of(self.day.on_opra)
        self.orders = write_events(folder / "orders.jsonl", self.day.orders)
        self.true = self.check(self.sent)

    def save(self, sent):
        """Copies A and B go to separate files."""
        paths = {self.folder / "a.pcap": [], self.folder / "b.pcap": []}
        for packet in sent:
            list(paths.values())[packet[0][1] > 46_000].append(packet)
        return [path for path, packets in paths.items() if packets and path.write_bytes(capture(packets))]

    def check(self, sent):
        return alerts_in(run(check, *self.save(sent), self.orders))

    def assert_none_false(self, alerts, kind):
        assert false_alerts(alerts, self.true, self.day.on_opra) == []
        kept = len(alerts.keys() & self.true.keys())
        print(f"\n{kind}, seed {self.seed}: kept {kept} of {len(self.true)}, excused {len(alerts) - kept}")
        assert kept > 20
        return kept


@pytest.fixture(scope="module")
def markets(tmp_path_factory):
    return [Market(seed, tmp_path_factory.mktemp("market")) for seed in SEEDS]


def light_loss(market, rng):
    return damage.with_losses(market.sent, damage.LIGHT_LOSS, rng)


def heavy_loss(market, rng):
    return damage.with_losses(market.sent, damage.HEAVY_LOSS, rng)


def lost_excuses(market, rng):
    return damage.with_losses(market.sent, 0, rng, excuses=True)


def refused_messages(market, rng):
    return damage.with_refused_messages(market.sent, rng)


def outage(market, rng):
    before, after = damage.around_an_outage(market.sent, damage.some_time(rng))
    return before + after


def restart_of_opra(market, rng):
    return damage.with_a_restart_of_opra(market.sent, rng)


def mid_day_start(market, rng):
    return damage.from_mid_day(market.sent, rng)


def dead_exchange(market, rng):
    return blocks_of(damage.with_a_dead_exchange(market.day.on_opra, rng))


def everything(market, rng):
    sent = damage.from_mid_day(damage.with_a_restart_of_opra(dead_exchange(market, rng), rng), rng)
    return damage.with_losses(sent, 5 * damage.LIGHT_LOSS, rng, excuses=True)


def damaged(market, kind):
    rng = random.Random(f"{market.seed} {kind.__name__}")
    return damage.in_two_copies(kind(market, rng), rng)


def assert_most_are_kept(markets, kept):
    assert sum(kept) >= LEAST_KEPT * sum(len(market.true) for market in markets)


@pytest.mark.parametrize(
    "kind",
    [
        light_loss,
        heavy_loss,
        refused_messages,
        outage,
        restart_of_opra,
        mid_day_start,
        dead_exchange,
        everything,
    ],
)
def test_check_raises_no_false_alert(markets, kind):
    kept = [
        market.assert_none_false(market.check(damaged(market, kind)), kind.__name__) for market in markets
    ]
    if kind is light_loss:
        assert_most_are_kept(markets, kept)


def test_a_print_whose_excuse_was_lost_is_alerted_with_the_caveat(markets):
    found = [(market, market.check(damaged(market, lost_excuses))) for market in markets]
    assert sum(len(alerts) - market.assert_none_false(alerts, "lost_excuses") for market, alerts in found) > 0


def test_without_its_gaps_the_damage_does_raise_false_alerts(markets):
    market = markets[0]
    events = [
        event for event in run(convert, *market.save(damaged(market, outage))) if event["type"] != "gap"
    ]
    alerts = alerts_in(run(check, write_events(market.folder / "blind.jsonl", events), market.orders))
    assert false_alerts(alerts, market.true, market.day.on_opra)


def through_kafka(market, deployment, runs):
    """Each run of the feed but the last is killed."""
    deployment.publish(market.day.orders)
    deployment.start_worker()
    lines = sorted({line for sent in runs for line, _ in sent})
    for sent in runs:
        with running_feed(deployment, lines, "--gap-wait-ms", "500") as feed:
            feed.send(sent)
            feed.stop(signal.SIGTERM if sent is runs[-1] else signal.SIGKILL)
    return alerts_in(deployment.results())


@pytest.mark.parametrize("number", range(len(SEEDS)))
def test_under_light_loss_a_worker_raises_the_alerts_of_check(markets, deployment, number):
    market = markets[number]
    sent = damaged(market, light_loss)
    alerts = through_kafka(market, deployment, [sent])
    assert_most_are_kept([market], [market.assert_none_false(alerts, "light_loss through Kafka")])
    # `check` can have fewer: it confirms a class's other lines only once it has given up on the hole.
    assert alerts.keys() >= market.check(sent).keys()


@pytest.mark.parametrize("number", range(len(SEEDS)))
def test_a_worker_raises_no_false_alert_though_the_feed_is_also_killed(markets, deployment, number):
    market = markets[number]
    runs = damage.around_an_outage(
        damaged(market, everything), damage.some_time(random.Random(number)) + 3 * 10**9
    )
    market.assert_none_false(through_kafka(market, deployment, runs), "everything through Kafka")
