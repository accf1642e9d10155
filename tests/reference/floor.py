"""Floor crosses on Arca: who must get what, and whether the reported fills honour that."""

from collections import Counter
from fractions import Fraction
from typing import NamedTuple

from tests.reference.orders import fails_if, is_too_thin, why_lacking
from tests.reference.quotes import number, shown_by

OPPOSITE = {"buy": "sell", "sell": "buy"}
CROWD_THAT_GOES_FIRST = {
    "regular": ("market_maker", "member", "non_member"),
    "customer": (),
    "facilitation": ("non_member",),
    "solicited": ("market_maker", "member", "non_member"),
}


class Ranked(NamedTuple):
    id: str
    price: Fraction
    size: int
    improvement: Fraction
    tier: int
    role: str | None


def ranking(cross, side):
    """All the bids ("buy") or offers ("sell"), best first."""
    book = [entry for entry in cross.get("book", ()) if entry["side"] == side]
    crowd = [entry for entry in cross.get("crowd", ()) if entry["side"] == side]
    ranked = []
    for place, entry in enumerate(book + crowd):
        price = number(entry["price"])
        if "role" in entry:
            tier = 4 if entry.get("g_exempt") and entry["role"] == "member" else 2
        else:
            tier = 1 if any(e["customer"] and number(e["price"]) == price for e in book[place:]) else 3
        improvement = (price - number(cross["price"])) * (1 if side == "buy" else -1)
        ranked.append(Ranked(entry["id"], price, entry["size"], improvement, tier, entry.get("role")))
    return sorted(ranked, key=lambda entry: (-entry.improvement, entry.tier))


def sides_met(cross):
    return ("buy", "sell") if cross["kind"] in ("regular", "customer") else (OPPOSITE[cross["side"]],)


def goes_first(cross, side):
    """The interest that comes before the cross, best first."""
    ranked = ranking(cross, side)
    equal = [entry for entry in ranked if entry.improvement == 0]
    crowd = [entry for entry in equal if entry.role in CROWD_THAT_GOES_FIRST[cross["kind"]]]
    whole_book = cross.get("g_exempt") or any(entry.tier == 4 for entry in crowd)
    return [entry for entry in ranked if entry.improvement > 0] + [
        entry for entry in equal if entry.tier == 1 or entry in crowd or (entry.tier == 3 and whole_book)
    ]


def _following_makers(cross):
    ranked = [] if _is_barred(cross) else ranking(cross, OPPOSITE[cross["side"]])
    return [entry for entry in ranked if entry.improvement == 0 and entry.role == "market_maker"]


def _serve(queue, wanted, shares):
    for entry in queue:
        size = min(wanted, entry.size)
        if size:
            shares[entry.id] = (entry.price, size)
        wanted -= size
    return wanted


def _is_barred(cross):
    one_sided = cross["kind"] in ("facilitation", "solicited")
    return one_sided and any(entry.improvement > 0 for entry in ranking(cross, cross["side"]))


def allocate(cross):
    """Each counterparty's price and size, before the NBBO is considered."""
    shares = {}
    queues = [goes_first(cross, side) for side in sides_met(cross)]
    left = min(_serve(queue, cross["qty"], shares) for queue in queues)
    if cross["kind"] == "facilitation":
        guaranteed = left * 40 // 100
        left = guaranteed + _serve(_following_makers(cross), left - guaranteed, shares)
    if cross["kind"] == "solicited" and left:
        blocking_tiers = (1, 3) if cross.get("g_exempt") else (1,)
        if any(entry.improvement > 0 or entry.tier in blocking_tiers for entry in queues[0]):
            return {}
        shares, left = {}, cross["qty"]
    return shares | ({"cross": (number(cross["price"]), left)} if left and not _is_barred(cross) else {})


def _priority_is_broken(cross, due, got):
    crossed = got["cross"] > 0 and cross["kind"] != "solicited"
    if crossed and _is_barred(cross):
        return True
    for side in sides_met(cross):
        ranked = ranking(cross, side)
        for entry in goes_first(cross, side):
            behind = ranked[ranked.index(entry) + 1 :]
            if got[entry.id] < due[entry.id] and (crossed or any(got[other.id] for other in behind)):
                return True
    return False


def _a_fill_is_worse(cross):
    for fill in cross.get("fills", ()):
        for entry in cross.get("book", []) + cross.get("crowd", []):
            paid, limit = number(fill["price"]), number(entry["price"])
            if entry["id"] == fill["against"] and (paid > limit if entry["side"] == "buy" else paid < limit):
                return True
    return False


def _fill_checks(cross):
    """A check fails if it fails at any price at which the cross was filled."""
    prices = [number(fill["price"]) for fill in cross.get("fills", ()) if fill["against"] == "cross"]
    checks = {}
    for price in prices or [cross["price"]]:
        answers = _fill_checks_at(cross | {"price": price})
        if prices and min(prices) < price < max(prices):
            answers.pop("floor_facilitation_share", None)
        checks |= {code: answer for code, answer in answers.items() if checks.get(code) != "fail"}
    return checks


def _fill_checks_at(cross):
    due = Counter({name: size for name, (_, size) in allocate(cross).items()})
    got = Counter()
    for fill in cross.get("fills", ()):
        got[fill["against"]] += fill["size"]
    if _priority_is_broken(cross, due, got) or _a_fill_is_worse(cross):
        checks = {"floor_priority": "fail"}
    else:
        checks = {"floor_priority": "pass" if "book" in cross else "no_book"}
    if cross["kind"] == "facilitation":
        maker_is_short = any(got[maker.id] < due[maker.id] for maker in _following_makers(cross))
        checks["floor_facilitation_share"] = fails_if(got["cross"] > due["cross"] and maker_is_short)
    if cross["kind"] == "solicited":
        checks["floor_solicited"] = fails_if(got["cross"] and not due["cross"])
    return checks if "fills" in cross else dict.fromkeys(checks, "no_fills")


def _named_for_arca(cross, market, side):
    quote = market.quote(cross["series"], "O", cross["ts"])
    if quote is None or shown_by(quote, side) != "N":
        return None
    return getattr(market.best(cross["series"], cross["ts"], only="O"), side)


def _passes_arca_unexplained(cross, market, prices):
    """A price is through a consolidated side that names Arca, and the book shows no such interest."""
    if "book" not in cross:
        return False
    for side, name, way in (("buy", "bid", 1), ("sell", "ask", -1)):
        shown = _named_for_arca(cross, market, name)
        if shown is not None and any(way * price < way * shown for price in prices):
            on_book = [number(entry["price"]) for entry in cross["book"] if entry["side"] == side]
            if all(way * price < way * shown for price in on_book):
                return True
    return False


def check_cross(cross, market):
    """The answer of each check by code, and the allocation."""
    if cross["exchange"] != "N":
        return {}, {}
    best = market.best(cross["series"], cross["ts"], without="N" if "book" in cross else None)

    def is_outside(price):
        return (best.bid is not None and price < best.bid) or (best.ask is not None and price > best.ask)

    shares = allocate(cross)
    emptied = any(is_outside(price) for price, _ in shares.values())
    if "fills" in cross:
        prices = [number(fill["price"]) for fill in cross["fills"]]
    else:
        prices = [price for price, _ in shares.values()]
    answer = fails_if(any(map(is_outside, prices)))
    if answer == "pass" and is_too_thin(market, cross["series"], cross["ts"], best):
        answer = why_lacking(market, [cross["series"]], cross["ts"])
    elif answer == "pass" and _passes_arca_unexplained(cross, market, prices):
        answer = "no_nbbo"
    return {"floor_outside_nbbo": answer} | _fill_checks(cross), {} if emptied else shares
