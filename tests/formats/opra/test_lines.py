import random
from collections import Counter

import pytest

from tapewatch.formats.opra import decoder as decoder_module
from tapewatch.formats.opra.decoder import Decoder
from tapewatch.market.symbols import Classes
from tests.support.opra_bytes import (
    OTHER_A,
    OTHER_B,
    RESEND,
    A,
    B,
    block,
    datagrams,
    decode,
    on,
    quotes,
    short_quote,
    signal,
)

LAST = 2**32 - 1


DAY = signal("C", 0, 0)
Q1, Q2, Q3, Q4 = (quotes(number, number) for number in (1, 2, 3, 4))
V2 = quotes(2, 2, flag=b"V")
OTHER = {number: quotes(number, 10 + number, root="ABC") for number in (1, 2, 3)}
TO_1, TO_900 = signal("K", 1, 5), signal("K", 900, 5)
GAP_2, RESET, LATE = "1 message lost, numbered 2 to 2", "OPRA reset line", "the book is incomplete"

# What was sent; the quotes that come out; a phrase from each remark.
CASES = {
    "a whole day": (on(A, DAY, Q1, Q2, Q3), [1, 2, 3], []),
    "a start in mid-day": (on(A, Q3, Q4) + on(OTHER_A, OTHER[3]), [3, 4, 13], [LATE]),
    "a gap": (on(A, Q1, Q3), [1, 3], [GAP_2]),
    "a gap after the start of day": (on(A, DAY, Q4), [4], ["3 messages lost, numbered 1 to 3"]),
    "packets out of order": (on(A, Q2, Q1, Q4, Q3), [1, 2, 3, 4], []),
    "both copies on one address": (on(A, Q1, Q1, Q2, Q3, Q2, Q3), [1, 2, 3], []),
    "B fills A's gap": (on(A, Q1, Q3) + on(B, Q1, Q2, Q3), [1, 2, 3], []),
    "B brings the first block": (on(A, Q2, Q3) + on(B, Q1, Q2), [1, 2, 3], []),
    "copies that meet late": (on(A, DAY, Q1, Q3) + on(B, DAY, Q2, Q4) + on(A, Q4), [1, 2, 3, 4], []),
    "a gap in both copies": (on(A, Q1, Q3) + on(B, Q1, Q3), [1, 3], [GAP_2]),
    "another line fills nothing": (
        on(A, DAY, Q1, Q3) + on(OTHER_A, DAY, *OTHER.values()),
        [1, 3, 11, 12, 13],
        [GAP_2],
    ),
    "lines in lockstep": (on(A, Q1) + on(OTHER_A, quotes(1, 1, root="ZYX")), [1, 1], []),
    "a heartbeat takes no number": (
        on(A, Q1, signal("N", 1, 2), signal("N", 1, 3), quotes(2, 4)),
        [1, 4],
        [],
    ),
    "a heartbeat shows a gap": (on(A, Q1, signal("N", 2, 3), signal("N", 2, 4)), [1], [GAP_2]),
    "other controls take a number": (on(A, Q1, signal("E", 2, 2), Q3), [1, 3], []),
    "a retransmission fills a gap": (on(A, Q1, Q3) + on(RESEND, V2, V2), [1, 2, 3], []),
    "a retransmission on the line's group": (on(A, Q1, V2, Q3, V2), [1, 2, 3], []),
    "a retransmission blocked anew": (
        on(A, Q1, Q3) + on(RESEND, quotes(1, 1, 2, 3, flag=b"V")),
        [1, 2, 3],
        [],
    ),
    "somebody else's retransmission": (on(A, Q3, Q4) + on(RESEND, V2) + on(A, V2), [3, 4], [LATE]),
    "a retransmission of another time": (
        on(A, Q1, Q3) + on(RESEND, quotes(2, 9, flag=b"V")),
        [1, 3],
        [GAP_2],
    ),
    "another line's retransmission": (
        on(A, Q1, Q3)
        + on(OTHER_A, quotes(1, 1, root="ABC"), quotes(2, 2, root="ABC"))
        + on(RESEND, quotes(2, 2, root="ABC", flag=b"V")),
        [1, 1, 2, 3],
        [GAP_2],
    ),
    "a retransmission that fits two gaps": (
        on(A, Q1, Q3) + on(OTHER_A, quotes(1, 1, root="ABC"), OTHER[3]) + on(RESEND, V2),
        [1, 1, 3, 13],
        [GAP_2, GAP_2],
    ),
    "numbers past the sign bit": (on(A, quotes(2**31 - 1, 1, 2), quotes(2**31 + 1, 3)), [1, 2, 3], [LATE]),
    "rollover": (on(A, quotes(LAST, 1), quotes(1, 2)) + on(B, quotes(LAST, 1)), [1, 2], [LATE]),
    "rollover inside a block": (on(A, quotes(LAST, 1, 2), quotes(2, 3)), [1, 2, 3], [LATE]),
    "rollover with a reset": (on(A, quotes(LAST - 3, 1), TO_1, quotes(2, 6)), [1, 6], [LATE]),
    "a gap across rollover": (
        on(A, quotes(LAST - 1, 1), quotes(2, 4)),
        [1, 4],
        [LATE, f"2 messages lost, numbered {LAST} to 1"],
    ),
    "a reset forwards": (on(A, Q1, TO_900, quotes(901, 6)), [1, 6], [RESET]),
    "resets in a row": (on(A, Q1, Q2, TO_1, signal("K", 1, 6), quotes(2, 7)), [1, 2, 7], [RESET]),
    "a reset within one instant": (on(A, Q1, Q2, signal("K", 900, 2), quotes(901, 2)), [1, 2, 2], [RESET]),
    "B lags across a reset": (
        on(A, Q1, Q2, TO_1, quotes(2, 6)) + on(B, Q1, Q2, Q3, TO_1, quotes(2, 6), quotes(3, 7)),
        [1, 2, 3, 6, 7],
        [RESET],
    ),
    "only B has the reset to 1": (on(A, Q1, Q2, quotes(2, 6)) + on(B, Q2, TO_1), [1, 2, 6], [RESET]),
    "only B has the reset forwards": (on(A, Q1, quotes(901, 6)) + on(B, Q1, TO_900), [1, 6], [RESET]),
    "the reset is lost": (on(A, Q1, Q2, Q3, quotes(2, 6), quotes(3, 7)), [1, 2, 3, 6, 7], ["went back to 2"]),
    "the next day": (on(A, DAY, Q1, Q2, signal("C", 0, 5), quotes(1, 6)), [1, 2, 6], []),
}


@pytest.mark.parametrize("batch_size", [1, 2, 100])
@pytest.mark.parametrize("name", CASES)
def test_each_message_comes_once_and_only_real_losses_are_reported(name, batch_size):
    sent, sizes, phrases = CASES[name]
    result, _ = decode(sent, batch_size)
    assert (result.sizes, result.invalid) == (sizes, [])
    assert len(result.remarks) == len(phrases), result.remarks
    assert all(phrase in remark for phrase, remark in zip(phrases, result.remarks, strict=True))


def test_messages_of_one_time_keep_their_order_when_a_gap_is_filled():
    first, second, third = (block(number, [short_quote(number)]) for number in (1, 2, 3))
    assert decode(on(A, DAY, first, third) + on(B, first, second), 1)[0].sizes == [1, 2, 3]


def test_a_block_that_comes_after_its_gap_was_reported_is_left_out():
    result, ledger = decode(on(A, DAY, Q1, Q3, Q4, Q2), 1, wait=1)
    assert (result.sizes, ledger.gaps, ledger.missed_messages) == ([1, 3, 4], 1, 1)


def test_what_waits_behind_a_gap_is_bounded(monkeypatch):
    monkeypatch.setattr(decoder_module, "MAX_HELD_MESSAGES", 50)
    decoder = Decoder(str, Counter(), Classes())
    for number in range(2, 200, 2):
        decoder.accept(datagrams(on(A, quotes(number, number))), number)
        assert decoder.ledger.held_rows <= 50
    assert decoder.ledger.gaps > 90


def test_endless_resets_lose_and_repeat_nothing():
    sent = [part for step in range(1, 300, 2) for part in (signal("K", 1, step), quotes(2, step + 1))]
    assert decode(on(A, *sent) + on(B, *sent), 7)[0].sizes == list(range(2, 301, 2))


def lossy_lines(rng, resets):
    """Two lines of two copies, each with its own lag and losses; the quotes that got through; the rest."""
    timed, delivered, lost, step = [], [], 0, 0
    for root, copies in (("XYZ", (A, B)), ("ABC", (OTHER_A, OTHER_B))):
        lags, number = [rng.uniform(0, 6) for _ in copies], rng.choice((1, 5000, LAST - 200))
        for place in range(200):
            carriers = [copy for copy in (0, 1) if place in (0, 199) or rng.random() > 0.15]
            steps = list(range(step + 1, step + rng.randint(2, 4)))
            step = steps[-1]
            if resets and place % 50 == 25:
                number = rng.choice((1, number % 10**6 + 10**4))
                payload, number, carriers = signal("K", number, step), number + 1, carriers or [0]
            else:
                carriers = carriers or [1] * (resets and place % 50 == 24)
                payload, number = quotes(number, *steps, root=root), (number + len(steps) - 1) % LAST + 1
                delivered += steps * bool(carriers)
                lost += len(steps) * (not carriers)
            for copy in carriers * rng.choice((1, 1, 1, 2)):
                timed.append((place + lags[copy] + rng.uniform(0, 2), copies[copy], payload))
    return [(address, payload) for _, address, payload in sorted(timed)], delivered, lost


@pytest.mark.parametrize("seed", range(24))
def test_lossy_lagging_copies_give_every_message_that_arrived_and_count_the_rest(seed):
    rng = random.Random(seed)
    sent, delivered, lost = lossy_lines(rng, resets=seed % 2)
    result, ledger = decode(sent, rng.choice((3, 20, 1000)), wait=rng.choice((120, 10**9)))
    assert result.sizes == delivered
    assert ledger.missed_messages == lost
