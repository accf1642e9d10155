"""Trade-throughs on the tape, after the Options Order Protection and Locked/Crossed Market Plan."""

from typing import NamedTuple

import numpy as np

from tapewatch.market.arrays import Flags, Ints, Records, byte_set
from tapewatch.market.book import COLUMNS, Book
from tapewatch.market.conditions import UNKNOWN
from tapewatch.market.exchanges import CONSOLIDATED, ISE, NAMES
from tapewatch.market.nbbo import QUOTE_LIFE_NS, SIDES, eligible_prices, shown_by
from tapewatch.market.prices import ABSENT, format_price
from tapewatch.market.symbols import format_series
from tapewatch.market.times import SECOND_NS, format_time
from tapewatch.messages.fields import Json
from tapewatch.messages.nbbo import describe_market
from tapewatch.rules.codes import Code, Result
from tapewatch.rules.findings import Explanation, Finding, decide
from tapewatch.rules.ise_legs import LEG_SETTINGS, leg_allowance
from tapewatch.rules.schedule import Schedule, Subjects
from tapewatch.rules.settings import format_settings

LOOK_BACK_NS = SECOND_NS
CANCELS = byte_set("ACEG")
_ISE_LEGS = byte_set("fghijklmnopqrs")
_MOST_QUOTES_SHOWN = 50
_EXCUSES = np.zeros(256, np.uint8)
_EXCUSES[CANCELS] = Result.CANCEL
_EXCUSES[byte_set("Sbd")] = Result.SWEEP
_EXCUSES[byte_set("a")] = Result.AUCTION
_EXCUSES[_ISE_LEGS | byte_set("t")] = Result.MULTI_LEG
_EXCUSES[byte_set("J")] = Result.REOPENING
_EXCUSES[byte_set("BDFH")] = Result.LATE_REPORT
_EXCUSES[byte_set("uv")] = Result.AFTER_HOURS
_EXCUSES[UNKNOWN] = Result.NO_CONDITION


class _Better(NamedTuple):
    """On one side: each pairing of a trade with an exchange whose price was better at its time."""

    trades: Ints
    stood: Flags
    """It was better for the whole second."""
    known: Flags
    quotes: Records
    owners: Ints


class _TapeCheck:
    def __init__(self, trades: Records, book: Book, schedule: Schedule, late_before_ns: int) -> None:
        self._trades, self._book = trades, book
        self._series = book.index.find(trades["root"], trades["contract"])
        self._market = book.as_of(self._series, trades["ts"], late_before_ns)
        self.is_ise_leg = (trades["exchange"] == ISE) & _ISE_LEGS[trades["condition"]]
        self._excuses = np.where(self.is_ise_leg, 0, _EXCUSES[trades["condition"]])
        subjects = Subjects(trades["ts"], trades["exchange"], trades["root"], trades["contract"])
        self._settings = {name: schedule.values(name, subjects) * self.is_ise_leg for name in LEG_SETTINGS}
        self._better = {side: self._find_better(side) for side in SIDES}

    def _allowance(self, prices: Ints, trades: Ints) -> Ints:
        return leg_allowance(prices, {name: values[trades] for name, values in self._settings.items()})

    def _beats(self, side: str, quotes: Records, prices: Ints, trades: Ints) -> Flags:
        """Whether each quote is another exchange's, and better than its trade by more than any allowance."""
        margin = (prices - self._trades["bid"][trades].astype(np.int64)) * (1 if side == "bid" else -1)
        shown = shown_by(quotes, side)
        away = (shown != self._trades["exchange"][trades]) | (shown == CONSOLIDATED)
        beats: Flags = (prices != ABSENT) & away & (margin > self._allowance(prices, trades))
        return beats

    def _find_better(self, side: str) -> _Better | None:
        market, price = self._market, self._trades["bid"]
        through = price < market.bid if side == "bid" else (market.ask != ABSENT) & (price > market.ask)
        suspects = np.flatnonzero(through & (self._excuses == 0) & ~market.crossed)
        if not len(suspects):
            return None
        beats = self._beats(side, market.quotes[suspects], market.prices[side][suspects], suspects[:, None])
        rows, columns = np.nonzero(beats)
        if not len(rows):
            return None
        trades = suspects[rows]
        end_ns = self._trades["ts"][trades]
        cells = self._series[trades] * COLUMNS + columns
        quotes, owners, known = self._book.during(cells, end_ns - LOOK_BACK_NS, end_ns)
        # A quote must still have been live at the last moment that it stood.
        replaced = np.append(owners[1:] == owners[:-1], False)[: len(owners)]
        until_ns = np.where(replaced, np.roll(quotes["ts"], -1) - 1, end_ns[owners])
        prices = eligible_prices(quotes, until_ns - quotes["ts"] <= QUOTE_LIFE_NS)[side]
        stood = known.copy()
        stood[owners[~self._beats(side, quotes, prices, trades[owners])]] = False
        return _Better(trades, stood, known, quotes, owners)

    def results(self) -> Ints:
        failed, unknown, flickered = np.zeros((3, len(self._trades)), bool)
        for better in filter(None, self._better.values()):
            failed[better.trades[better.stood]] = True
            unknown[better.trades[~better.known]] = True
            flickered[better.trades] = True
        tested = decide(
            self._excuses == 0,
            (failed, Result.FAIL),
            (self._market.late | unknown, Result.LATE),
            (self._market.unquoted, Result.NO_NBBO),
            (self._market.crossed, Result.CROSSED_MARKET),
            (flickered, Result.FLICKER),
        )
        return tested + self._excuses

    def _traded_through(self, trade: int) -> list[tuple[str, Records]]:
        """Each better price that stood, as its side and its quotes over the second; the best first."""
        found = [
            (side, better.quotes[better.owners == pair])
            for side, better in self._better.items()
            if better
            for pair in np.flatnonzero((better.trades == trade) & better.stood)
        ]
        return sorted(found, key=lambda one: -abs(int(one[1][one[0]][-1]) - int(self._trades["bid"][trade])))

    def explain(self, trade: int) -> Explanation:
        row, found = self._trades[trade], self._traded_through(trade)
        side, quotes = found[0]
        price, best = int(row["bid"]), int(quotes[side][-1])
        allowance = int(self._allowance(quotes[side][-1:], np.array([trade]))[0])
        series = format_series(row["root"], row["contract"])
        evidence: Json = {
            "series": series,
            "price": format_price(price),
            "bound": format_price(best - allowance if side == "bid" else best + allowance),
            "side": side,
            "quoted": format_price(best),
            "excess": format_price(abs(price - best)),
            "allowance": format_price(allowance),
            "traded_through": [_describe_second(side, quotes) for side, quotes in found],
        }
        limit = ""
        if self.is_ise_leg[trade]:
            evidence["settings"] = format_settings({name: v[trade] for name, v in self._settings.items()})
            limit = f", more than the {evidence['allowance']} allowed on a leg"
        shown = int(shown_by(quotes, side)[-1])
        owner = "the consolidated" if shown == CONSOLIDATED else f"{NAMES[shown]}'s"
        where = f"below {owner} bid" if side == "bid" else f"above {owner} offer"
        return Explanation(
            f"{row['bid_size']:,} of {series} traded at {evidence['price']} on {NAMES[int(row['exchange'])]},"
            f" {evidence['excess']} {where} of {evidence['quoted']}{limit}; a better price had stood there"
            " for at least a second.",
            evidence | describe_market(self._market, trade),
        )


def _describe_second(side: str, quotes: Records) -> Json:
    worst = int(quotes[side].argmin() if side == "bid" else quotes[side].argmax())
    shown = sorted({0, worst, *range(len(quotes))[-_MOST_QUOTES_SHOWN:]})
    return {
        "exchange": chr(shown_by(quotes, side)[-1]),
        "consolidated": bool(quotes["exchange"][-1] == CONSOLIDATED),
        "side": side,
        "price": format_price(quotes[side][-1]),
        "worst_price": format_price(quotes[side][worst]),
        "quote_count": len(quotes),
        "quotes": [
            {
                "ts": int(quote["ts"]),
                "time": format_time(quote["ts"]),
                "price": format_price(quote[side]),
                "size": int(quote[f"{side}_size"]),
            }
            for quote in quotes[shown]
        ],
    }


def check_trades(trades: Records, book: Book, schedule: Schedule, late_before_ns: int) -> list[Finding]:
    check = _TapeCheck(trades, book, schedule, late_before_ns)
    results = check.results()
    return [
        Finding(Code.TRADE_THROUGH, results * ~check.is_ise_leg, check.explain),
        Finding(Code.ISE_LEG_TRADE_THROUGH, results * check.is_ise_leg, check.explain),
    ]
