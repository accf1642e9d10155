"""Orders priced on the chains of a Cboe intervals file."""

import csv
from decimal import Decimal
from itertools import pairwise


def spreads_on_real_chains(path):
    """Call spreads at each interval, priced at the filter's bound and a cent past it."""
    with path.open() as file:
        rows = [r for r in csv.DictReader(file) if r["option_type"] == "C" and Decimal(r["bid"]) > 0]
    rows.sort(key=lambda row: (row["quote_datetime"], row["root"], row["expiration"], Decimal(row["strike"])))

    def leg(row, side):
        expiry, strike = row["expiration"][2:].replace("-", ""), int(Decimal(row["strike"]) * 1000)
        return {"series": f"{row['root']}{expiry}C{strike:08d}", "side": side, "ratio": 1}

    orders, rejects = [], []
    for number, (low, high) in list(enumerate(pairwise(rows)))[::7]:
        if all(low[key] == high[key] for key in ("quote_datetime", "root", "expiration")):
            ask, bid = Decimal(low["ask"]), Decimal(high["bid"])
            bound = ask - bid + Decimal("0.30" if min(ask, bid) >= 3 else "0.15")
            for name, price in ((f"at-{number}", bound), (f"past-{number}", bound + Decimal("0.01"))):
                terms = {
                    "exchange": "N",
                    "qty": 1,
                    "price": str(price),
                    "legs": [leg(low, "buy"), leg(high, "sell")],
                }
                orders.append({"type": "order", "ts": f"{low['quote_datetime']}.5-04:00", "id": name} | terms)
            rejects.append((f"past-{number}", "nyse_price_filter"))
    return orders, rejects
