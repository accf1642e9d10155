"""For rules that compare a trade with the prices that other exchanges showed in the second before it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tapewatch.market.arrays import Flags, Ints, Records
from tapewatch.market.book import COLUMNS
from tapewatch.market.exchanges import CONSOLIDATED, NAMES
from tapewatch.market.nbbo import SIDES, shown_by
from tapewatch.market.prices import ABSENT, format_price
from tapewatch.market.symbols import format_series
from tapewatch.messages import schema
from tapewatch.messages.fields import Json
from tapewatch.messages.nbbo import MARKET, describe_market
from tapewatch.messages.outputs import stamp
from tapewatch.messages.tape import TRADE_EVENT
from tapewatch.rules.breach import BREACH, describe_breach
from tapewatch.rules.evidence import SETTINGS, rows
from tapewatch.rules.rule import Explanation, Result, Rule, decide
from tapewatch.rules.tape.batch import LOOK_BACK_NS, TradeBatch

_MOST_QUOTES_SHOWN = 50
_QUOTE = schema.moment("When.") | {"price": schema.price("Its price."), "size": schema.count("Contracts.")}
_SECOND = {
    "exchange": schema.exchange("Who showed it."),
    "consolidated": schema.flag("It came in a consolidated quote."),
    "side": BREACH["side"],
    "price": schema.price("Its price at the trade's time."),
    "worst_price": schema.price("Its least good price in the second before the trade."),
    "quote_count": schema.count("How many quotes stood in that second.", 1),
    "quotes": rows("The first, the worst and the last 50 of those quotes.", _QUOTE),
}
_FIELDS = {
    "series": schema.series(),
    "price": schema.price("The trade's price."),
    "traded_through": rows("Each exchange's better price that stood, the best first.", _SECOND, minItems=1),
    "settings?": SETTINGS,
    "input": schema.named("trade", TRADE_EVENT.schema),
}
_ABOUT = "A print against other exchanges' prices. The top-level numbers are those of the best of them."
PRINT = schema.named("print", schema.record(_ABOUT, BREACH | _FIELDS | MARKET))


class _Pairings(NamedTuple):
    """On one side: each pairing of a trade with an exchange whose price was better at its time."""

    trades: Ints
    stood: Flags
    """It was better for the whole second."""
    known: Flags
    quotes: Records
    owners: Ints


class BetterPrices:
    """Fails each tested trade that another exchange beat, by more than any allowance, for the whole second.

    `allowance` takes some quoted prices, and then the values of each of the rule's settings for them.
    """

    def __init__(self, rule: Rule, batch: TradeBatch, tested: Flags, allowance: Callable[..., Ints]) -> None:
        self._batch, self._trades, self._market = batch, batch.trades, batch.market
        self._tested, self._allowance_of, self._settings = tested, allowance, rule.settings
        self._better = {side: self._find_better(side) for side in SIDES}

    def _allowance(self, prices: Ints, trades: Ints) -> Ints:
        return self._allowance_of(prices, *(self._batch.settings[each][trades] for each in self._settings))

    def _beats(self, side: str, quotes: Records, prices: Ints, trades: Ints) -> Flags:
        """Whether each quote is another exchange's, and better than its trade by more than any allowance."""
        margin = (prices - self._trades["bid"][trades].astype(np.int64)) * (1 if side == "bid" else -1)
        shown = shown_by(quotes, side)
        away = (shown != self._trades["exchange"][trades]) | (shown == CONSOLIDATED)
        beats: Flags = (prices != ABSENT) & away & (margin > self._allowance(prices, trades))
        return beats

    def _find_better(self, side: str) -> _Pairings | None:
        market, price = self._market, self._trades["bid"]
        through = price < market.bid if side == "bid" else (market.ask != ABSENT) & (price > market.ask)
        suspects = np.flatnonzero(through & self._tested & ~market.crossed)
        if not len(suspects):
            return None
        beats = self._beats(side, market.quotes[suspects], market.prices[side][suspects], suspects[:, None])
        places, columns = np.nonzero(beats)
        if not len(places):
            return None
        trades = suspects[places]
        end_ns = self._trades["ts"][trades]
        cells = self._batch.series[trades] * COLUMNS + columns
        quotes, owners, known, prices, *_ = self._batch.book.during(
            cells, end_ns - LOOK_BACK_NS, end_ns, side
        )
        stood = known.copy()
        stood[owners[~self._beats(side, quotes, prices, trades[owners])]] = False
        return _Pairings(trades, stood, known, quotes, owners)

    def results(self) -> Ints:
        failed, unknown, flickered = np.zeros((3, len(self._trades)), bool)
        for better in filter(None, self._better.values()):
            failed[better.trades[better.stood]] = True
            unknown[better.trades[~better.known]] = True
            flickered[better.trades] = True
        return decide(
            self._tested,
            (failed, Result.FAIL),
            (self._market.late | unknown, Result.LATE),
            (self._market.unquoted, Result.NO_NBBO),
            (self._market.crossed, Result.CROSSED_MARKET),
            (flickered, Result.FLICKER),
        )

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
        breach = describe_breach(side, price, best, allowance)
        evidence: Json = {"series": series, "price": format_price(price), "bound": breach["bound"], **breach}
        evidence["traded_through"] = [_describe_second(side, quotes) for side, quotes in found]
        limit = ""
        if self._settings:
            evidence["settings"] = self._batch.settings.describe(trade, self._settings)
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
            stamp(int(quote["ts"])) | {"price": format_price(quote[side]), "size": int(quote[f"{side}_size"])}
            for quote in quotes[shown]
        ],
    }
