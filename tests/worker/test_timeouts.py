import pytest

from tapewatch.engine.engine import Arrivals
from tapewatch.worker.timeouts import LONGEST_WAIT_S, EventTimeouts


@pytest.mark.parametrize(
    ("now", "quoted_at", "state", "orders"),
    [
        (11.9, 0, "at_end keeping_up", 0),
        (12.0, 0, "at_end keeping_up", 5),
        (13.0, 0, "at_end keeping_up", 9),
        (13.0, 12, "at_end keeping_up", 0),
        (11.0, 0, "at_end keeping_up crowded", 5),
        (11.0, 10, "at_end keeping_up crowded", 0),
        (10 + LONGEST_WAIT_S, 9 + LONGEST_WAIT_S, "keeping_up", 5),
        (99 + LONGEST_WAIT_S, 0, "crowded", 0),
    ],
)
def test_orders_time_out_only_when_no_quote_for_them_can_be_on_its_way(now, quoted_at, state, orders):
    timeouts = EventTimeouts(wait_s=2, now=quoted_at)
    timeouts.note_arrivals(Arrivals(orders=5), now=10)
    timeouts.note_arrivals(Arrivals(orders=9), now=11)
    flags = {name: name in state for name in ("at_end", "keeping_up", "crowded")}
    assert timeouts.timed_out(now, **flags).orders == orders


def test_after_an_outage_orders_wait_for_the_producers_of_quotes_to_come_back():
    timeouts = EventTimeouts(wait_s=2, now=0)
    timeouts.note_arrivals(Arrivals(orders=5), now=10)
    timeouts.note_outage(now=20)
    silent = {"at_end": True, "keeping_up": True, "crowded": False}
    assert [timeouts.timed_out(now, **silent).orders for now in (20, 34, 35)] == [0, 0, 5]
