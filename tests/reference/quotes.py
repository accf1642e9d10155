"""The market at a moment. Events are JSON objects with integer times, padded symbols and letters."""

import math
from collections import defaultdict
from fractions import Fraction
from functools import cache
from typing import NamedTuple

SECOND_NS = 10**9
LONGEST_LIFE_NS = 12 * 3600 * SECOND_NS
STALE_NS = 15 * 60 * SECOND_NS
ALIASES = {"SPXW": "SPX", "NDXP": "NDX", "RUTW": "RUT", "VIXW": "VIX"}
CONDITIONS_THAT_COUNT = {"bid": " ABOCX", "ask": " ABOCY"}


def number(value):
    return Fraction(str(value))


class Best(NamedTuple):
    bid: Fraction | None
    ask: Fraction | None

    @property
    def is_empty(self):
        return self.bid is None and self.ask is None

    @property
    def is_crossed(self):
        return self.bid is not None and self.ask is not None and self.bid > self.ask


def counted_price(quote, side):
    """The quote's "bid" or "ask" if it counts, else None."""
    if quote is None or quote[side] is None:
        return None
    if quote.get("condition", " ") not in CONDITIONS_THAT_COUNT[side]:
        return None
    price = number(quote[side])
    if price > 0:
        return price
    has_offer = quote["ask"] is not None and number(quote["ask"]) > 0
    return price if side == "bid" and quote.get("bid_size", 0) == 0 and has_offer else None


def shown_by(quote, side):
    """The exchange behind one side: a consolidated quote may name it."""
    if quote.get("exchange") == "O":
        return quote.get(f"{side}_exchange") or "O"
    return quote.get("exchange")


def is_option(name):
    return len(name) == 21


class Market:
    """`rules_file` is the parsed TOML, with any `stale_after` in seconds."""

    def __init__(self, events, rules_file=None):
        self._aliases = ALIASES | (rules_file or {}).get("roots", {})
        self._stale_ns = (rules_file or {}).get("market", {}).get("stale_after", 0) * SECOND_NS or STALE_NS
        self.logs = defaultdict(lambda: defaultdict(list))
        self._said, self._places = defaultdict(list), {}
        self._quoted, self._sent = (defaultdict(lambda: defaultdict(set)) for _ in range(2))
        self._silences = cache(self._find_silences)
        self._covering = cache(self._find_covering)
        for place, event in enumerate(events):
            if event["type"] == "quote":
                self._places[id(event)] = place
                self.logs[event["series"]][event["exchange"]].append(event)
                self._quoted[self._class_of(event["series"])][event["exchange"]].add(event["ts"])
            elif event["type"] == "stock_quote":
                self.logs[event["symbol"]]["O"].append(event)
            elif event["type"] in ("gap", "start_of_day", "confirmation"):
                self._said[event["type"]].append(event)
            if event["type"] in ("quote", "trade"):
                self._sent[self._class_of(event["series"])][event["exchange"]].add(event["ts"])

    def _class_of(self, name):
        root = name[:6].strip().rstrip("0123456789")
        return self._aliases.get(root, root)

    def _find_covering(self, kind, name):
        def covers(event):
            if "series" in event:
                return event["series"] == name
            if not is_option(name) and "exchange" in event:
                return False
            return "class" not in event or self._class_of(event["class"]) == self._class_of(name)

        return list(filter(covers, self._said[kind]))

    def _last(self, kind, name, ts):
        return max((event["ts"] for event in self._covering(kind, name) if event["ts"] <= ts), default=0)

    def _find_silences(self, option_class, exchange):
        """For each silence, the exchange's last message before it, and the moment at which doubt began."""
        sent, silences = sorted(self._sent[option_class][exchange]), []
        others = [ts for other, log in self._quoted[option_class].items() if other != exchange for ts in log]
        for last, resumed in zip(sent, [*sent[1:], math.inf], strict=True):
            if resumed - last > self._stale_ns:
                began = max(last + self._stale_ns, min((ts for ts in others if ts > last), default=math.inf))
                silences += [(last, began)] * (began < resumed)
        return silences

    def exchanges(self, name):
        return list(self.logs[name])

    def quote(self, name, exchange, ts):
        """The one that stands, in doubt or not."""
        latest = None
        for quote in self.logs[name].get(exchange, ()):
            if quote["ts"] <= ts and (latest is None or quote["ts"] >= latest["ts"]):
                latest = quote
        if latest and is_option(name) and latest["ts"] < self._last("start_of_day", name, ts):
            return None
        return latest if latest and ts - latest["ts"] <= LONGEST_LIFE_NS else None

    def is_lost(self, name, exchange, side, ts):
        """A gap has covered this side of the quote that stands."""
        quote = self.quote(name, exchange, ts)
        return quote is not None and any(
            quote["ts"] < gap["ts"] <= ts
            and (
                shown_by(quote, side) == "O" or gap.get("exchange") in (None, exchange, shown_by(quote, side))
            )
            for gap in self._covering("gap", name)
        )

    def is_stale(self, name, exchange, ts):
        """The exchange has been silent since the quote that stands."""
        quote = self.quote(name, exchange, ts)
        if quote is None or not is_option(name):
            return False
        silences = self._silences(self._class_of(name), exchange)
        return any(quote["ts"] <= last and began <= ts for last, began in silences)

    def may_hide_a_quote(self, name, ts):
        whole = max(self._last(kind, name, ts) for kind in ("start_of_day", "confirmation"))
        if not is_option(name) and (quote := self.quote(name, "O", ts)):
            whole = max(whole, quote["ts"] + 1)
        return self._last("gap", name, ts) >= max(whole, 1)

    def is_gapped(self, name, ts):
        """The series is incomplete, or a gap has put one of its quotes in doubt."""
        return self.may_hide_a_quote(name, ts) or any(
            self.is_lost(name, exchange, side, ts)
            for exchange in self.exchanges(name)
            for side in Best._fields
        )

    def is_silent(self, name, ts):
        return any(self.is_stale(name, exchange, ts) for exchange in self.exchanges(name))

    def _is_replaced(self, name, quote, side, ts):
        named = shown_by(quote, side)
        own = self.quote(name, named, ts) if named != quote.get("exchange") else None
        return bool(own) and (own["ts"], self._places[id(own)]) > (quote["ts"], self._places[id(quote)])

    def price(self, name, exchange, side, ts):
        """The price that counts, or None."""
        quote = self.quote(name, exchange, ts)
        if quote is None or self.is_lost(name, exchange, side, ts) or self.is_stale(name, exchange, ts):
            return None
        return None if self._is_replaced(name, quote, side, ts) else counted_price(quote, side)

    def moments(self, name, start, end):
        """The ends of a span, and both sides of each time within it at which a price can start or stop."""
        changes = [quote["ts"] for log in self.logs[name].values() for quote in log]
        changes += [event["ts"] for kind in ("gap", "start_of_day") for event in self._covering(kind, name)]
        inside = [ts for ts in changes if start < ts <= end]
        return sorted({start, end, *inside, *(ts - 1 for ts in inside)})

    def best(self, name, ts, only=None, without=None):
        prices = {"bid": [], "ask": []}
        for exchange in [only] if only else self.exchanges(name):
            quote = self.quote(name, exchange, ts)
            for side, found in prices.items():
                price = self.price(name, exchange, side, ts)
                if price is not None and (without is None or shown_by(quote, side) != without):
                    found.append(price)
        return Best(max(prices["bid"], default=None), min(prices["ask"], default=None))
