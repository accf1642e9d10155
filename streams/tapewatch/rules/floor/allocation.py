"""Who must trade with a floor cross: Arca Rules 6.47, 6.75(a) and 6.76(d)."""

from collections.abc import Iterable
from typing import NamedTuple

from tapewatch.messages.crosses import CROSS, Cross, Fill, Interest
from tapewatch.messages.fields import BUY, SELL

CUSTOMER_TIER, CROWD_TIER, BOOK_TIER, G_TIER = 1, 2, 3, 4
FACILITATOR_PERCENT = 40
_EQUAL_CROWD_FIRST = {
    "regular": ("market_maker", "member", "non_member"),
    "solicited": ("market_maker", "member", "non_member"),
    "facilitation": ("non_member",),
    "customer": (),
}


class Ranked(NamedTuple):
    interest: Interest
    tier: int
    goes_first: bool
    """It has priority over the cross."""


class Allocation(NamedTuple):
    """What the rules require, before the test against the NBBO."""

    ranking: dict[int, list[Ranked]]
    """Each side's interest, the highest ranked first."""
    fills: list[Fill]
    followers: list[Interest]
    """In a facilitation, the market makers that come after the facilitator's share."""
    barred_by: list[Interest]
    """Better interest on the agency or original order's own side: 6.47(b)(5)(B) and (c)(3)(B)."""


def _tiers(cross: Cross, side: int) -> list[tuple[Interest, int]]:
    book = [entry for entry in cross.book or () if entry.side == side]
    last_customer = {entry.price: place for place, entry in enumerate(book) if entry.customer}
    tiers = [
        (entry, CUSTOMER_TIER if place <= last_customer.get(entry.price, -1) else BOOK_TIER)
        for place, entry in enumerate(book)
    ]
    tiers += [
        (entry, G_TIER if entry.g_exempt else CROWD_TIER) for entry in cross.crowd if entry.side == side
    ]
    return sorted(tiers, key=lambda pair: (-side * pair[0].price, pair[1]))


def _rank(cross: Cross, side: int) -> list[Ranked]:
    tiers = _tiers(cross, side)
    meets_cross = cross.kind in ("regular", "customer") or side != cross.side
    roles = _EQUAL_CROWD_FIRST[cross.kind]
    equal_g_first = any(e.price == cross.price and e.g_exempt and e.role in roles for e, _ in tiers)

    def goes_first(entry: Interest, tier: int) -> bool:
        if entry.price != cross.price:
            return side * (entry.price - cross.price) > 0
        if tier == BOOK_TIER:  # 6.76(d)(4)
            return cross.g_exempt or equal_g_first
        return tier == CUSTOMER_TIER or entry.role in roles

    return [Ranked(entry, tier, meets_cross and goes_first(entry, tier)) for entry, tier in tiers]


def _trade(queue: Iterable[Interest], qty: int) -> tuple[list[Fill], int]:
    """Fill the queue in order. Returns the fills and what is left."""
    fills = []
    for entry in queue:
        if size := min(entry.size, qty):
            fills.append(Fill(entry.id, entry.price, size))
            qty -= size
    return fills, qty


def _blocks_solicited(cross: Cross, ranked: Ranked) -> bool:
    return ranked.goes_first and (
        ranked.interest.price != cross.price
        or ranked.tier == CUSTOMER_TIER
        or (ranked.tier == BOOK_TIER and cross.g_exempt)
    )


def _better_on_own_side(cross: Cross) -> list[Interest]:
    if cross.kind not in ("facilitation", "solicited"):
        return []
    return [e for e in cross.interest if e.side == cross.side and e.side * (e.price - cross.price) > 0]


def allocate(cross: Cross) -> Allocation:
    ranking = {side: _rank(cross, side) for side in (SELL, BUY)}
    fills: list[Fill] = []
    balance = cross.qty
    for ranked in ranking.values():
        first, left = _trade((entry.interest for entry in ranked if entry.goes_first), cross.qty)
        fills, balance = fills + first, min(balance, left)
    opposite = ranking[SELL if cross.side == BUY else BUY]
    followers: list[Interest] = []
    after: list[Fill] = []
    barred_by = _better_on_own_side(cross)
    if cross.kind == "facilitation" and not barred_by:
        followers = [e for e, _, _ in opposite if e.role == "market_maker" and e.price == cross.price]
        share = balance * FACILITATOR_PERCENT // 100
        after, unclaimed = _trade(followers, balance - share)
        balance = share + unclaimed
    elif cross.kind == "solicited" and balance:
        # All or none: interest that cannot fill the whole order either blocks the cross or yields to it.
        fills, balance = [], 0 if any(_blocks_solicited(cross, entry) for entry in opposite) else cross.qty
    crossed = [Fill(CROSS, cross.price, balance)] if balance and not barred_by else []
    return Allocation(ranking, fills + crossed + after, followers, barred_by)
