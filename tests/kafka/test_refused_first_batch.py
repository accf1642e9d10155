"""A broker takes any sequence number from a producer that it does not know.

So if it refuses the first batch while a second is on its way, it accepts the second, and librdkafka counts
both as written. Each producer here has more to send while the refusal is held back.
"""

import secrets
import signal
import time

import numpy as np
import pytest

from tapewatch import Producer
from tapewatch.engine.outputs import VERDICTS, Output
from tapewatch.kafka.topics import CHANGELOG, SETTINGS
from tapewatch.worker.inputs import InputOffsets
from tapewatch.worker.state import snapshots
from tapewatch.worker.state.journal import Position
from tapewatch.worker.state.size_limit import SizeLimit
from tapewatch.worker.state.transactions import Commit, Transactions
from tests.support import opra_bytes as opra
from tests.support.deployment import Deployment, eventually
from tests.support.events import chatter
from tests.support.running_feed import running_feed
from tests.support.written import quote_column, values_in

POSITION = Position(1, 1, InputOffsets(0, 0), InputOffsets(0, 0), 0, [], [], 0, 0)


@pytest.fixture
def proxied(proxy, tmp_path):
    with Deployment(proxy.address, f"t{secrets.token_hex(4)}.", tmp_path) as made:
        made.create_topics(1)
        yield made
    assert proxy.refusals == 1


def test_publish_loses_nothing(proxy, proxied):
    quotes = chatter(0, 60, 60_000)
    proxy.refuse_next_first_batch()
    proxied.publish(quotes)
    assert quote_column(proxied.cluster, "ts") == [quote["ts"] for quote in quotes]


def test_the_public_producer_loses_nothing(proxy, proxied):
    quotes = chatter(0, 1, 6)
    proxy.refuse_next_first_batch()
    with Producer(proxy.address, prefix=proxied.cluster.prefix) as producer:
        for quote in quotes:
            producer.send([quote])
            time.sleep(0.2)
    assert quote_column(proxied.cluster, "ts") == [quote["ts"] for quote in quotes]


def test_feed_loses_nothing(proxy, proxied):
    proxy.refuse_next_first_batch()
    with running_feed(proxied, [opra.A], "--gap-wait-ms", "60000") as feed:
        feed.send(opra.on(opra.A, opra.signal("C", 0, 0)))
        for number in range(1, 11):
            feed.send(opra.on(opra.A, opra.quotes(number, number)))
            time.sleep(0.15)
        assert feed.stop(signal.SIGTERM) == 0
    assert quote_column(proxied.cluster, "bid_size") == list(range(1, 11))


def test_set_publishes_its_change_once(proxy, proxied):
    proxy.refuse_next_first_batch()
    terms = ("--exchange", "N", "--class", "XYZ", "--for", "30m", "--by", "official")
    printed = proxied.run("set", "filter_nickel=0.50", *terms).messages
    assert proxied.read(SETTINGS) == printed


def test_a_snapshot_keeps_all_its_blocks(proxy, proxied):
    noise = np.frombuffer(np.random.default_rng(1).bytes(3 << 20), bool)
    blocks = {}
    proxy.refuse_next_first_batch()
    snapshots.write(proxied.cluster, blocks, 0, snapshots.Snapshot(POSITION, 0, {"changed": noise}), int)
    assert list(map(hash, values_in(proxied.cluster, CHANGELOG))) == list(map(hash, blocks.values()))


def test_a_transaction_commits_all_its_outputs(proxy, proxied):
    outputs = [Output(VERDICTS, "ABC", b"%d" % number * 500_000) for number in range(4)]
    proxy.refuse_next_first_batch(VERDICTS)
    Transactions(proxied.cluster, 0, SizeLimit()).commit(Commit(outputs, POSITION, [], None))
    written = eventually(lambda: values_in(proxied.cluster, VERDICTS))
    assert [value[:1] for value in written] == [b"0", b"1", b"2", b"3"]
