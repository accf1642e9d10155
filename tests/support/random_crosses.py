"""Seeded floor crosses with crowded books, and fills that are right or slightly wrong."""

from decimal import Decimal
from fractions import Fraction

from tests.reference.floor import allocate

CENT = Fraction(1, 100)
UNIT = Fraction(1, 10_000)


def price_text(price):
    """Rounded down to the finest price that an event can carry."""
    return str(Decimal(price // UNIT).scaleb(-4))


def _interest(rng, name, price):
    return {
        "id": name,
        "side": rng.choice(("buy", "sell")),
        "price": price_text(max(CENT, price + rng.choice((0, 0, 0, 0, 0, UNIT, -UNIT, CENT, -CENT)))),
        "size": rng.choice((1, 2, 3, 5, 10, 20, 50)),
    }


def cross_terms(rng, price):
    """All of a cross but its time, id, exchange, series and fills."""
    kind = rng.choice(("regular", "customer", "facilitation", "facilitation", "solicited", "solicited"))
    cross = {"type": "cross", "kind": kind, "price": price_text(price), "qty": rng.choice((1, 4, 10, 23, 60))}
    if kind in ("facilitation", "solicited") or rng.random() < 0.5:
        cross["side"] = rng.choice(("buy", "sell"))
    if rng.random() < 0.25:
        cross["g_exempt"] = True
    if rng.random() < 0.85:
        cross["book"] = [
            _interest(rng, f"b{n}", price) | {"customer": rng.random() < 0.3} for n in range(rng.randrange(7))
        ]
    roles = ("market_maker", "market_maker", "member", "non_member")
    cross["crowd"] = [
        _interest(rng, f"c{n}", price) | {"role": rng.choice(roles), "g_exempt": rng.random() < 0.4}
        for n in range(rng.randrange(8))
    ]
    return cross


def reported_fills(rng, cross):
    """The allocation with up to three moves of contracts, and now and then a fill at another price."""
    interest = {entry["id"]: entry for entry in cross.get("book", []) + cross["crowd"]}
    sizes = {name: size for name, (_, size) in allocate(cross).items()}
    for _ in range(rng.choice((0, 1, 1, 2, 3))):
        moved = rng.choice((1, 1, cross["qty"]))
        if sizes:
            loser = rng.choice(list(sizes))
            moved = min(moved, sizes[loser])
            sizes[loser] -= moved
        winner = rng.choice(("cross", rng.choice([*interest, "cross"])))
        sizes[winner] = sizes.get(winner, 0) + moved
    fills, room = [], {"buy": cross["qty"], "sell": cross["qty"]}
    for name, wanted in sizes.items():
        sides = [interest[name]["side"]] if name in interest else list(room)
        size = min(wanted, *(room[side] for side in sides))
        for side in sides:
            room[side] -= size
        parts = (size // 2, size - size // 2) if rng.random() < 0.2 else (size,)
        for part in filter(None, parts):
            slip = rng.choice((UNIT, -UNIT, CENT, -CENT)) if rng.random() < 0.1 else 0
            price = price_text(Fraction(interest.get(name, cross)["price"]) + slip)
            fills.append({"against": name, "price": price, "size": part})
    return rng.sample(fills, len(fills))
