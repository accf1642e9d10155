"""A simulated OPRA feed, the damage that real ones suffer, and which alerts that may cost or add."""

import random
from decimal import Decimal
from functools import cache
from typing import NamedTuple

from tapewatch.market.times import MILLISECOND_NS, SECOND_NS
from tapewatch.simulate.market import DEFAULT_START_NS, simulate
from tapewatch.simulate.opra import Encoder
from tests.support.engine_runs import tape_of
from tests.support.opra_bytes import as_sent, block, control

SECONDS = 20
# Long enough after the first part for a dead exchange to be noticed.
SECOND_PART_NS = DEFAULT_START_NS + 20 * 60 * SECOND_NS
LIGHT_LOSS, HEAVY_LOSS = 1 / 10_000, 1 / 500
"""The share of packets that both copies lose."""
_ONE_COPY_LOSS = 0.01


class Day(NamedTuple):
    on_opra: list
    orders: list


@cache
def day(seed):
    """Two busy stretches. In the second, some prints meet a crossed market or an opening."""
    rng = random.Random(seed)
    first, second = (
        simulate(seed, seconds=SECONDS),
        simulate(seed + 1, seconds=SECONDS, start_ns=SECOND_PART_NS),
    )
    events = first.events + second.events
    for trade in second.events:
        if (
            trade["type"] == "trade"
            and trade["condition"] == "S"
            and trade["ts"] > SECOND_PART_NS + 5 * SECOND_NS
        ):
            events += _excused_print(trade, rng)
    events.sort(key=lambda event: event["ts"])
    # OPRA's trades have no id.
    on_opra = [
        {name: value for name, value in event.items() if name != "id"}
        for event in events
        if event["type"] in ("quote", "trade")
    ]
    return Day(on_opra, [event for event in events if event["type"] not in ("quote", "trade", "stock_quote")])


def _excused_print(sweep, rng):
    """A print through the market, whose only excuse is one quote of an exchange that quotes nothing else."""
    quote = {
        "type": "quote",
        "series": sweep["series"],
        "exchange": "W",
        "bid_size": 1,
        "ask_size": 0,
        "ask": None,
    }
    excuse = rng.choice([{"bid": sweep["price"]}, {"bid": None, "condition": "R"}])
    ts_ns = sweep["ts"] + 100
    return [
        quote | excuse | {"ts": ts_ns - 4 * SECOND_NS},
        sweep | {"ts": ts_ns + 1, "exchange": "W", "condition": "I"},
        quote | {"ts": ts_ns + 2, "bid": None},
    ]


def number_of(payload):
    return int.from_bytes(payload[6:10])


def time_of(payload):
    return int.from_bytes(payload[11:15]) * SECOND_NS + int.from_bytes(payload[15:19])


def blocks_of(on_opra):
    """Each line's whole day. Its last heartbeats show any loss at the end."""
    encoder = Encoder(lines=4)
    sent = as_sent(encoder.start_of_day(DEFAULT_START_NS - SECOND_NS)) + as_sent(
        encoder.encode(tape_of(on_opra))
    )
    last_numbers = {line: number_of(payload) + payload[10] - 1 for line, payload in sent}
    end_ns = on_opra[-1]["ts"] + 5 * SECOND_NS
    return sent + [(line, control("N", number, end_ns)) for line, number in last_numbers.items()]


def with_a_dead_exchange(on_opra, rng):
    dead = rng.choice("ACIN")
    return [event for event in on_opra if event["exchange"] != dead or event["ts"] < SECOND_PART_NS]


def _is_data(payload):
    return payload[22:23] != b"H"


def _is_an_excuse(payload):
    """W's quotes come in whole microseconds plus 100 ns, and its withdrawals later."""
    return payload[21:22] == b"W" and time_of(payload) % 1000 == 100


def with_losses(sent, share, rng, *, excuses=False):
    """With `excuses`, the quotes that excuse a print are lost as well."""
    data = [place for place, (_, payload) in enumerate(sent) if _is_data(payload)]
    lost = set(rng.sample(data, round(len(data) * share)))
    lost |= {place for place in data if excuses and _is_an_excuse(sent[place][1])}
    return [packet for place, packet in enumerate(sent) if place not in lost]


def with_refused_messages(sent, rng):
    """Five blocks get a category that is not known."""
    sent = list(sent)
    for place in rng.sample([place for place, (_, payload) in enumerate(sent) if _is_data(payload)], 5):
        line, payload = sent[place]
        body = payload[21:22] + b"z" + payload[23:]
        sent[place] = line, block(number_of(payload), [body], time_of(payload), count=payload[10])
    return sent


def some_time(rng):
    """In one of the busy stretches."""
    return (
        rng.choice((DEFAULT_START_NS, SECOND_PART_NS))
        + rng.randrange(2000, (SECONDS - 5) * 1000) * MILLISECOND_NS
    )


def around_an_outage(sent, from_ns):
    """What comes before three seconds in which nothing is received, and what comes after."""
    before = [packet for packet in sent if time_of(packet[1]) < from_ns]
    return before, [packet for packet in sent if time_of(packet[1]) >= from_ns + 3 * SECOND_NS]


def with_a_restart_of_opra(sent, rng):
    """One line is down for three seconds, and then counts from 1 again. The reset itself may be lost."""
    line, from_ns = rng.choice(sent)[0], some_time(rng)
    before, after = around_an_outage([packet for packet in sent if packet[0] == line], from_ns)
    reset = [(line, control("K", 1, from_ns + 3 * SECOND_NS - 1))] * rng.randint(0, 1)
    shift = number_of(after[0][1]) - 2
    renumbered = [
        (line, block(number_of(payload) - shift, [payload[21:]], time_of(payload), count=payload[10]))
        for _, payload in after
    ]
    others = [packet for packet in sent if packet[0] != line]
    return sorted(others + before + reset + renumbered, key=lambda packet: time_of(packet[1]))


def from_mid_day(sent, rng):
    from_ns = DEFAULT_START_NS + rng.randrange(1, 5000) * MILLISECOND_NS
    return [packet for packet in sent if time_of(packet[1]) >= from_ns]


def in_two_copies(sent, rng):
    """Each copy also loses packets that the other has."""
    both = []
    for (host, port), payload in sent:
        lines = [(host, port), (host.replace(".0.", ".1."), port + 1000)]
        if _is_data(payload) and rng.random() < 2 * _ONE_COPY_LOSS:
            lines.remove(rng.choice(lines))
        both += [(line, payload) for line in lines]
    return both


def alerts_in(messages):
    return {(message["ref"], message["code"]): message for message in messages if message["type"] == "alert"}


def false_alerts(damaged, true, on_opra):
    """Those that the whole feed does not raise, unless it excuses them and they say that it may."""
    return [
        alert
        for key, alert in damaged.items()
        if key not in true and not ("crossed_or_opening" in alert["caveats"] and _is_excused(alert, on_opra))
    ]


def _is_excused(alert, on_opra):
    trade = alert["evidence"]["input"]
    quotes = [
        event
        for event in on_opra
        if event["type"] == "quote" and event["series"] == trade["series"] and event["ts"] <= alert["ts"]
    ]
    own = [quote for quote in quotes if quote["exchange"] == trade["exchange"] and quote["ts"] < alert["ts"]]
    standing = {quote["exchange"]: quote for quote in quotes}.values()
    bids, asks = ([Decimal(quote[side]) for quote in standing if quote[side]] for side in ("bid", "ask"))
    return max(bids) > min(asks) or (bool(own) and own[-1].get("condition") == "R")
