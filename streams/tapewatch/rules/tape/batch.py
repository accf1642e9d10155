"""Trades as arrays, each beside the market at its time."""

from tapewatch.market.arrays import Flags, Records, byte_set
from tapewatch.market.book import Book
from tapewatch.market.exchanges import ISE
from tapewatch.market.times import SECOND_NS
from tapewatch.rules.schedule import Schedule, SettingValues, Subjects
from tapewatch.rules.sight import hide, silent_or_none

LOOK_BACK_NS = SECOND_NS
"""How long before a trade the book still knows the quotes."""
CANCELS = byte_set("ACEG")
LEG_PRINTS = byte_set("fghijklmnopqrs")


class TradeBatch:
    """What `check_trades` is given. In `trades`, `bid` is the price and `bid_size` the size."""

    def __init__(
        self,
        trades: Records,
        book: Book,
        schedule: Schedule,
        late_before_ns: int,
        silent: Flags | None = None,
    ) -> None:
        self.trades, self.book = trades, book
        self.series = book.index.find(trades["root"], trades["contract"])
        self.silent = silent_or_none(silent, len(trades))
        self.market = hide(book.as_of(self.series, trades["ts"], late_before_ns), self.silent)
        self.is_ise_leg = (trades["exchange"] == ISE) & LEG_PRINTS[trades["condition"]]
        subjects = Subjects(trades["ts"], trades["exchange"], trades["root"], trades["contract"])
        self.settings = SettingValues(schedule, subjects)
