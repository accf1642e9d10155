"""Every alert code, and every result that a check can have. The docs' tables are generated from these."""

from enum import IntEnum, StrEnum
from typing import Self


class Code(StrEnum):
    rule: str
    meaning: str

    def __new__(cls, code: str, rule: str, meaning: str) -> Self:
        member = str.__new__(cls, code)
        member._value_, member.rule, member.meaning = code, rule, meaning
        return member

    NYSE_PRICE_FILTER = (
        "nyse_price_filter",
        "NYSE Arca Rule 6.91 Commentary .05; NYSE MKT Rule 980NY Commentary .05",
        "A limit order is priced through the contra-side NBBO by more than the specified amount",
    )
    ISE_LEG_TRADE_THROUGH = (
        "ise_leg_trade_through",
        "ISE Rule 722 Supplementary Material .07(a)",
        "A leg executed through the NBBO by more than the allowance",
    )
    ISE_NO_TRADE_THROUGH = (
        "ise_no_trade_through",
        "ISE Rule 722 Supplementary Material .07(a)",
        "A leg executed through the NBBO against the member's instruction",
    )
    ISE_MINIMUM_PRICE = (
        "ise_minimum_price",
        "ISE Rule 722 Supplementary Material .07(b)",
        "A strategy with all legs on one side is priced under a cent a contract",
    )
    ISE_VERTICAL_MIN = (
        "ise_vertical_min",
        "ISE Rule 722 Supplementary Material .07(c)(1)",
        "A vertical spread is priced too far below zero",
    )
    ISE_VERTICAL_MAX = (
        "ise_vertical_max",
        "ISE Rule 722 Supplementary Material .07(c)(2)",
        "A vertical spread is priced too far above its width",
    )
    ISE_CALENDAR_MIN = (
        "ise_calendar_min",
        "ISE Rule 722 Supplementary Material .07(c)(3)",
        "A calendar spread is priced too far below zero",
    )
    ISE_LIMIT_PRICE = (
        "ise_limit_price",
        "ISE Rule 722 Supplementary Material .07(d)",
        "A limit order is priced too far through ISE's own quotes",
    )
    ISE_SIZE_LIMIT = (
        "ise_size_limit",
        "ISE Rule 722 Supplementary Material .07(e)",
        "A leg is for too many contracts or shares",
    )
    MISSED_REJECT = (
        "missed_reject",
        "The rule of the check that failed",
        "The exchange accepted an order that a price protection rejects",
    )
    UNFOUNDED_REJECT = (
        "unfounded_reject",
        "The rules of the checks that passed",
        "The exchange rejected an order that every price protection passes",
    )
    FLOOR_OUTSIDE_NBBO = (
        "floor_outside_nbbo",
        "NYSE Arca Rule 6.47",
        "A cross, or one of its fills, is priced outside the NBBO",
    )
    FLOOR_PRIORITY = (
        "floor_priority",
        "NYSE Arca Rules 6.47, 6.75(a) and 6.76(d)",
        "Interest that had priority over a cross was passed over",
    )
    FLOOR_FACILITATION_SHARE = (
        "floor_facilitation_share",
        "NYSE Arca Rule 6.47(b)(5)",
        "The facilitator took more than its share while a market maker went short",
    )
    FLOOR_SOLICITED = (
        "floor_solicited",
        "NYSE Arca Rule 6.47(c)(3) and (4)",
        "A solicited order traded where the rule cancels it or lets nothing execute",
    )
    TRADE_THROUGH = (
        "trade_through",
        "Options Order Protection and Locked/Crossed Market Plan",
        "A print is worse than a price that another exchange showed for the whole second before it",
    )


class Result(IntEnum):
    """A check's result for one input. Those after FAIL name a reason or an excuse."""

    meaning: str

    def __new__(cls, number: int, meaning: str = "") -> Self:
        member = int.__new__(cls, number)
        member._value_, member.meaning = number, meaning
        return member

    NOT_APPLICABLE = 0
    PASS = 1
    FAIL = 2

    NO_RULE = 3, "No check applies: another exchange, or a kind of order that the rules leave alone"
    NO_NBBO = 4, "A series lacks the national bid or offer that the check needs"
    NO_EXCHANGE_QUOTE = 5, "ISE is not quoting a side that the check needs"
    STOCK_LEG = 6, "The order has a stock leg, which OPRA does not quote"
    LATE = 7, "The event is older than the quote history, and one of its series has changed since"
    NO_CONDITION = 8, "The trade's condition is missing or unknown"
    NO_FILLS = 9, "The cross reports no fills to compare with the allocation"
    NO_BOOK = 10, "The cross does not give the book, so only the crowd's priority was tested"
    INCOMPLETE_CHECKS = 11, "The exchange cannot be audited, because another check was not evaluated"
    INEXACT_SETTINGS = 12, "The rules file does not say that its ISE values are the real ones"

    SWEEP = 16, "An intermarket sweep order (S, b, d)"
    AUCTION = 17, "A single-leg auction (a)"
    MULTI_LEG = 18, "A leg of a complex trade (f to t), other than f to s on ISE"
    REOPENING = 19, "A reopening after a halt (J)"
    LATE_REPORT = 20, "Reported late, so the time of execution is unknown (B, D, F, H)"
    AFTER_HOURS = 21, "Outside regular hours (u, v)"
    CANCEL = 22, "It cancels an earlier trade (A, C, E, G)"
    CROSSED_MARKET = 23, "The NBBO was crossed"
    FLICKER = 24, "The better price had not stood for a whole second"

    @property
    def outcome(self) -> str:
        if self >= Result.SWEEP:
            return "excused"
        return "not_evaluated" if self >= Result.NO_RULE else self.name.lower()

    @property
    def reason(self) -> str | None:
        return self.name.lower() if self > Result.FAIL else None
