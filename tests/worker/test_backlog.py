"""With both inputs far behind, neither is read much ahead of the other, and the results stay the same."""

from contextlib import closing

import pytest

from tapewatch.kafka.publisher import partition_of
from tapewatch.kafka.reader import OffsetLookup
from tapewatch.worker.inputs import InputOffsets, Inputs
from tests.support.deployment import canonical, tapewatch
from tests.support.engine_runs import new_engine
from tests.support.events import chatter, opening, quote, spread

pytestmark = pytest.mark.usefixtures("needs_apache_kafka")
PARTITION = partition_of("ABC", 2)
SECONDS = 120


def market(orders_a_second):
    """The offer moves every second, so the verdict on an order at 1.30 depends on its time."""
    moves = [quote(second, ask="2.50" if second % 2 else "2.10") for second in range(1, SECONDS)]
    count = SECONDS * orders_a_second
    orders = [spread(n / orders_a_second, f"o{n}", "1.20" if n % 97 else "1.30") for n in range(count)]
    return [*opening(), *moves, *chatter(0, SECONDS, 30_000), *orders]


def test_orders_far_ahead_are_left_unread_only_while_quotes_are_unread(deployment):
    deployment.publish(market(50), "--format", "json")
    with closing(Inputs(deployment.cluster, PARTITION, new_engine(), InputOffsets(0, 0))) as inputs:
        with closing(OffsetLookup(deployment.cluster)) as offsets:
            ends = InputOffsets.of(offsets.ends([inputs.quotes.place, inputs.orders.place]), PARTITION)
        for batch in inputs.orders.read_until(1_000):
            inputs.take_orders(batch)
        assert not inputs.orders_can_wait(ends.quotes)
        for batch in inputs.orders.read_until(ends.orders):
            inputs.take_orders(batch)
        assert inputs.orders_can_wait(ends.quotes)
        assert inputs.wants_quotes(ends.orders + 1)
        assert not inputs.orders_can_wait(quotes_end=0)
        for batch in inputs.quotes.read_until(ends.quotes):
            inputs.take_quotes(batch)
        assert not inputs.orders_can_wait(ends.quotes + 1)


def test_a_worker_that_starts_behind_a_backlog_gives_what_check_gives(deployment):
    deployment.publish(market(200), "--format", "json")
    deployment.start_worker()
    checked = tapewatch("check", deployment.folder / "published.jsonl", "--all").messages
    assert {message["outcome"] for message in checked if message["type"] == "verdict"} == {"pass", "fail"}
    assert canonical(deployment.results()) == canonical(checked)
