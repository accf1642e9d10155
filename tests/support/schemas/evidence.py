"""Each alert code's `evidence`."""

from tapewatch.messages.crosses import CROSS_EVENT
from tapewatch.messages.nbbo import MARKET
from tapewatch.messages.orders import EXECUTION, ORDER
from tapewatch.messages.outputs import finding
from tapewatch.messages.schema import (
    FILL,
    count,
    exchange,
    flag,
    list_of,
    moment,
    named,
    or_null,
    price,
    record,
    series,
    side,
    text,
    word,
)
from tapewatch.messages.settings import setting_values
from tapewatch.messages.tape import TRADE_EVENT
from tapewatch.rules.codes import Code
from tapewatch.rules.settings import SETTINGS

SETTING_VALUES = setting_values(SETTINGS)
_ORDER, _EXECUTION = named("order", ORDER.schema), named("execution", EXECUTION.schema)
_BOUNDED = {
    "price": price("The price that was tested."),
    "bound": price("The furthest price that passes."),
}
_QUOTE_SIDE = word("The side of the market that was traded through.", "bid", "ask")
_BREACH = {
    "side": _QUOTE_SIDE,
    "quoted": price("The better price."),
    "excess": price("How far through it the trade was."),
    "allowance": price("How far through it a trade may be."),
    "bound": _BOUNDED["bound"],
}


def _legs(more):
    leg = {
        "series?": series(),
        "stock?": text("In place of `series`, the ticker."),
        "side": side("After a sell order has been restated as a buy."),
        "ratio": count("Contracts, or shares of stock, in one unit.", 1),
    }
    return list_of("The legs, restated as a buy.", record("One leg.", leg | more))


def _through_contra(about, leg_fields):
    contra_price = {"contra_price": price("The offer for a buy leg, the bid for a sell leg.")}
    return record(
        about,
        {
            **_BOUNDED,
            "contra": price("The net price that the legs' contra prices add up to."),
            "allowance": price("How far above `contra` the order may be priced."),
            "excess": price("`price` less `contra`."),
            "settings": SETTING_VALUES,
            "legs": _legs(MARKET | contra_price | leg_fields),
            "input": _ORDER,
        },
    )


def _as_bought(about, fields):
    sold = flag("The order sells the strategy, so `price` is its net price negated.")
    given = {"description": "The event, in its written form.", "anyOf": [_ORDER, _EXECUTION]}
    return record(about, {**_BOUNDED, "sold": sold, **fields, "legs": _legs({}), "input": given})


_FILTER = _through_contra(
    "A net price against the contra-side NBBO.",
    {
        "mpv": price("The leg's minimum price variation at its contra price."),
        "amount": or_null(
            price("Ratio times Specified Amount; null if the ratio is neither least nor most.")
        ),
    },
)
_SPREAD = {"ratio": count("Both legs' ratio, which multiplies the bound.", 1), "settings": SETTING_VALUES}
_SPREAD_MIN = named("spread_minimum", _as_bought("A spread's price against its floor.", _SPREAD))
_WIDTH = {
    "width": price("The difference between the strikes."),
    "allowance": price("How far above `ratio` times `width` it may be priced."),
}
_LEG_BREACH = {**_BREACH, "settings": SETTING_VALUES}
_EXECUTED = named(
    "executed_legs",
    record(
        "An execution's legs against the NBBO. The top-level numbers are those of the first leg that fails.",
        {
            "price": _BOUNDED["price"],
            **_LEG_BREACH,
            "legs": _legs(
                MARKET
                | {
                    "price": price("What the leg traded at."),
                    "breach?": record("Present on each leg that fails.", _LEG_BREACH),
                }
            ),
            "input": _EXECUTION,
        },
    ),
)
_SIZES = {"size": count("`qty` times the leg's ratio."), "limit": count("The most that passes.")}
_SIZE = record(
    "Each leg's size. The top-level numbers are those of the leg furthest over its limit.",
    {"qty": count("Units."), **_SIZES, "settings": SETTING_VALUES, "legs": _legs(_SIZES), "input": _ORDER},
)
_STOOD = record(
    "One exchange's better price over the second before the trade.",
    {
        "exchange": exchange("Who showed it."),
        "consolidated": flag("It came in a consolidated quote."),
        "side": _QUOTE_SIDE,
        "price": price("Its price at the trade's time."),
        "worst_price": price("Its least good price in that second."),
        "quote_count": count("How many quotes stood in that second.", 1),
        "quotes": list_of(
            "The first, the worst and the last 50 of them.",
            record(
                "One quote.",
                {**moment("Its time."), "price": price("Its price."), "size": count("Its size.")},
            ),
        ),
    },
)
_PRINT = named(
    "print",
    record(
        "A print against other exchanges' prices. The top-level numbers are those of the best of them.",
        {
            "series": series(),
            "price": _BOUNDED["price"],
            **_BREACH,
            "traded_through": list_of("Every better price that stood, the best first.", _STOOD, minItems=1),
            "settings?": SETTING_VALUES,
            **MARKET,
            "input": named("trade", TRADE_EVENT.schema),
        },
    ),
)
_SHARES = {
    "required": count("Contracts that the rules give it, before the test against the NBBO."),
    "reported": or_null(count("Contracts that it was filled; null without `fills`.")),
}
_ID = {"id": text("Its book or crowd id.")}
_INTEREST = record(
    "A bid or offer on the book or in the crowd.",
    {
        **_ID,
        "side": side("`buy` for a bid, `sell` for an offer."),
        "price": price("Its price."),
        "size": count("Contracts.", 1),
        "customer?": flag("On the book: it is a Customer's."),
        "role?": word("In the crowd: its role.", "market_maker", "member", "non_member"),
        "g_exempt?": flag("In the crowd: it relies on the G exemption."),
        "tier": count(
            "1 book to the last Customer, 2 crowd, 3 rest of the book, 4 G participants.", 1, maximum=4
        ),
        "goes_first": flag("It has priority over the cross."),
        **_SHARES,
    },
)
_SHORT = list_of(
    "Who got less than the rules require.",
    record("One counterparty.", {**_ID, **_SHARES, "short": count("`required` less `reported`.", 1)}),
)


def _floor(about, fields):
    common = {
        "series": series(),
        "price": price("The price of the cross."),
        "interest": named("interest", list_of("Offers, then bids, each from the highest ranked.", _INTEREST)),
        "cross": record("The opposite order of the cross.", _SHARES),
        "allocation": list_of("What the rules require; empty if nothing may execute.", FILL),
        **MARKET,
        "input": named("cross", CROSS_EVENT.schema),
    }
    return record(about, common | fields)


_SHORTFALL = named("floor_shortfall", _floor("Required against reported fills.", {"traded_through": _SHORT}))

# The checks of orders, whose evidence an audit's alert repeats.
_AUDITED = {
    Code.NYSE_PRICE_FILTER: _FILTER,
    Code.ISE_MINIMUM_PRICE: _as_bought(
        "A one-sided strategy's price against a cent a contract.",
        {"contracts": count("The sum of the option legs' ratios.")},
    ),
    Code.ISE_VERTICAL_MIN: _SPREAD_MIN,
    Code.ISE_VERTICAL_MAX: _as_bought("A vertical's price against its width.", _SPREAD | _WIDTH),
    Code.ISE_CALENDAR_MIN: _SPREAD_MIN,
    Code.ISE_LIMIT_PRICE: _through_contra("A net price against ISE's own quotes.", {}),
    Code.ISE_SIZE_LIMIT: _SIZE,
}


def _audit():
    fields, cases = finding(_AUDITED)
    check = record("One check.", fields | {"result": word("Its result.", "pass", "fail")}, allOf=cases)
    return record(
        "What the exchange did, against the checks.",
        {
            "reported": word("What the exchange did.", "accepted", "rejected"),
            "checks": list_of("Those that failed if it accepted; those that passed if it rejected.", check),
            "input": _ORDER,
        },
    )


EVIDENCE = _AUDITED | {
    Code.ISE_LEG_TRADE_THROUGH: {"description": "Of an execution, or a print.", "oneOf": [_EXECUTED, _PRINT]},
    Code.ISE_NO_TRADE_THROUGH: _EXECUTED,
    Code.MISSED_REJECT: named("audit", _audit()),
    Code.UNFOUNDED_REJECT: named("audit", _audit()),
    Code.FLOOR_OUTSIDE_NBBO: _floor(
        "Fills, or without them the allocation, against the NBBO.",
        {
            "price": price("The price of the first of `outside`."),
            "bound": price("The national bid or offer that it is beyond."),
            "outside": list_of("Those that are priced outside the NBBO.", FILL, minItems=1),
        },
    ),
    Code.FLOOR_PRIORITY: _SHORTFALL,
    Code.FLOOR_FACILITATION_SHARE: _SHORTFALL,
    Code.FLOOR_SOLICITED: _floor(
        "`traded_through` where others should have filled the order; `blocked_by` where nothing may execute.",
        {
            "traded_through?": _SHORT,
            "blocked_by?": list_of(
                "The interest with priority, too small to fill the order.",
                record("One counterparty.", {**_ID, "size": count("Contracts.", 1)}),
            ),
        },
    ),
    Code.TRADE_THROUGH: _PRINT,
}
