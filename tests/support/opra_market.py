"""A simulated market in two forms: as OPRA blocks with JSON orders, and all as JSON."""

import random
from functools import cache
from typing import NamedTuple

from tapewatch.market.times import SECOND_NS
from tapewatch.simulate.market import simulate
from tapewatch.simulate.opra import Encoder
from tests.support.engine_runs import tape_of
from tests.support.opra_bytes import as_sent, control


class Market(NamedTuple):
    sent: list
    """Each line's whole day, as (address, block) pairs."""
    on_opra: list
    others: list


@cache
def market():
    events = simulate(5, seconds=13, quotes_per_second=200).events
    # OPRA's trades have no id.
    on_opra = [
        {name: value for name, value in event.items() if name != "id"}
        for event in events
        if event["type"] in ("quote", "trade")
    ]
    encoder = Encoder(lines=3)
    opening = as_sent(encoder.start_of_day(events[0]["ts"] - SECOND_NS))
    sent = opening + as_sent(encoder.encode(tape_of(on_opra)))
    for line, _ in opening:
        last_number = sum(payload[10] for address, payload in sent if address == line) - 1
        sent.append((line, control("N", last_number, events[-1]["ts"] + 5 * SECOND_NS)))
    return Market(sent, on_opra, [event for event in events if event["type"] not in ("quote", "trade")])


def with_b_copies(sent, seed):
    """Every block on its own address, on a second one, or on both; and some twice."""
    rng = random.Random(seed)
    copies = []
    for place, ((host, port), payload) in enumerate(sent):
        both = [(host, port), (host.replace(".0.", ".1."), port + 1000)]
        carriers = rng.choices([both, both[:1], both[1:], both * 2], [85, 5, 5, 5])[0]
        copies += [(place + 5 * both.index(address), address, payload) for address in carriers]
    return [(address, payload) for _, address, payload in sorted(copies)]
