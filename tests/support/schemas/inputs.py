"""The events that tapewatch reads."""

from tapewatch.market import limits
from tapewatch.market.conditions import QUOTE_CONDITIONS
from tapewatch.market.exchanges import EXCHANGES, LETTERS
from tapewatch.market.prices import DOLLAR
from tapewatch.messages.orders import MECHANISMS, REPORTS
from tapewatch.messages.schema import (
    count,
    flag,
    list_of,
    message,
    or_null,
    record,
    side,
    text,
    value,
    when,
    word,
)
from tapewatch.rules.settings import COUNT, SETTINGS

SETTING_MEANINGS = {
    "filter_penny": "The Specified Amount for a leg whose MPV is 0.01",
    "filter_nickel": "The Specified Amount for a leg whose MPV is 0.05",
    "filter_dime": "The Specified Amount for a leg whose MPV is 0.10",
    "leg_amount": "How far a leg may trade through the NBBO, in dollars",
    "leg_percent": "How far a leg may trade through the NBBO, in percent of it",
    "spread_floor": "How far below zero a vertical or calendar may be priced",
    "vertical_amount": "How far above its width a vertical may be priced, in dollars",
    "vertical_percent": "How far above its width a vertical may be priced, in percent of it",
    "limit_amount": "How far through ISE's quotes an order may be priced, in dollars",
    "limit_percent": "How far through ISE's quotes an order may be priced, in percent of them",
    "max_contracts": "The most contracts on one leg",
    "max_shares": "The most shares on one leg",
}


def _nullable(fields):
    """An optional field that is null counts as absent."""
    return {name: or_null(schema) if name.endswith("?") else schema for name, schema in fields.items()}


def _event(kind, about, fields, **more):
    return message(kind, about, _nullable(fields), **more)


def _time(about):
    return value(
        ["integer", "string"],
        f"{about} An integer since the epoch (ns, µs, ms or s, told apart by size), or ISO 8601 with a zone.",
        minimum=limits.MIN_TS_NS // 10**9,
        pattern="^([0-9]+|[0-9-]+[T ][0-9:.,]+(Z|[+-][0-9:]+))$",
    )


def _price(about, signed=False):
    most = (limits.MAX_NET_PRICE if signed else limits.MAX_PRICE) // DOLLAR
    return value(
        ["string", "number"],
        f"{about} At most 4 decimals.",
        minimum=-most if signed else 0,
        maximum=most,
        pattern=rf"^{'-?' if signed else ''}([0-9]+\.?[0-9]*|\.[0-9]+)$",
    )


def _name(about, shortest=1):
    return value(["string", "integer"], about, minLength=shortest, maxLength=limits.MAX_TEXT_LENGTH)


def _exchange(about):
    return word(f"{about} An OPRA participant letter or a MIC.", *LETTERS, *(one.mic for one in EXCHANGES))


def _series(about="The option."):
    return text(
        f"{about} An OSI symbol: padded or not, in any case, with or without `O:`.",
        pattern="^([Oo]:)?.{1,12} *[0-9]{6}[CPcp][0-9]{8}$",
    )


def _ticker(about):
    return text(f"{about} Punctuation is dropped, so BRK.B is BRKB.", minLength=1)


def _quantity(about):
    return count(about, 1, maximum=limits.MAX_QUANTITY)


def _legs(**more):
    leg = record(
        "One option or the stock.",
        {
            "series?": _series(),
            "stock?": _ticker("In place of `series`, for a stock leg."),
            "side": side("What the buyer of one unit does with this leg."),
            "ratio": count("Contracts, or shares of stock, in one unit.", 1, maximum=limits.MAX_RATIO),
            **more,
        },
        oneOf=[{"required": ["series"]}, {"required": ["stock"]}],
    )
    about = "All of one class, and no series twice."
    return list_of(about, leg, minItems=limits.MIN_LEGS, maxItems=limits.MAX_LEGS)


def _floor_list(about, entry, fields):
    return list_of(about, record(entry, _nullable(fields)), maxItems=limits.MAX_FLOOR_ENTRIES)


def _sized_if_priced(name):
    sized = {"required": [f"{name}_size"], "properties": {f"{name}_size": {"type": "integer"}}}
    return {"if": {"properties": {name: {"type": "null"}}}, "else": sized}


_MEMBER = _name("The member firm. Alerts repeat it.", 0)
_ID = _name("The sender's id. Results give it as `ref`.")
_TERMS = {
    "id": _ID,
    "exchange": _exchange("Whose rules apply."),
    "qty": _quantity("Units of the strategy."),
    "side?": side("`sell` flips every leg and the sign of the price. The default is `buy`."),
    "order_type?": word("The default is `limit`.", "limit", "market"),
    "member?": _MEMBER,
    "mechanism?": word("The ISE auction, if any. It lifts paragraph (c).", *MECHANISMS[1:]),
}
_INTEREST = {
    "id": _name("Unique among the book and the crowd, and not `cross`."),
    "side": side("`buy` for a bid, `sell` for an offer."),
    "price": _price("Its price."),
    "size": _quantity("Contracts."),
}

QUOTE = _event(
    "quote",
    "One exchange's bid and offer in one series. It replaces that exchange's last.",
    {
        "ts": _time("When it was quoted."),
        "series": _series(),
        "exchange": _exchange("Who quotes; `O` for a vendor's consolidated quote."),
        "bid": or_null(_price("Null if there is none.")),
        "bid_size?": count("Contracts. Required unless `bid` is null.", maximum=limits.MAX_SIZE),
        "ask": or_null(_price("Null or zero if there is none.")),
        "ask_size?": count("Contracts. Required unless `ask` is null.", maximum=limits.MAX_SIZE),
        "condition?": word(
            "OPRA's quote type, or `?` if unknown. The default is regular.", "", *QUOTE_CONDITIONS
        ),
        "bid_exchange?": _exchange("With exchange `O`, whose bid it is."),
        "ask_exchange?": _exchange("With exchange `O`, whose offer it is."),
    },
    allOf=[_sized_if_priced("bid"), _sized_if_priced("ask")],
)
STOCK_QUOTE = _event(
    "stock_quote",
    "A stock's national best bid and offer.",
    {
        "ts": _time("When it was quoted."),
        "symbol": _ticker("The ticker."),
        "bid": or_null(_price("Null if there is none.")),
        "ask": or_null(_price("Null if there is none.")),
    },
)
TRADE = _event(
    "trade",
    "A print on the tape, or the cancel of one.",
    {
        "ts": _time("When it printed."),
        "series": _series(),
        "exchange": _exchange("Where it traded."),
        "price": _price("The price of one contract."),
        "size": count("Contracts.", 1, maximum=limits.MAX_SIZE),
        "condition": or_null(text("OPRA's letter or four-letter name. Null or unknown is not evaluated.")),
        "id?": _name("The default derives from the content and its count among identical prints."),
    },
)
HEARTBEAT = _event(
    "heartbeat",
    "A promise that no earlier quote is still to come. It has no key: send one to each partition.",
    {"ts": _time("The time that the partition's quotes have reached.")},
)
ORDER = _event(
    "order",
    "A complex order or quote, as the exchange received it.",
    {
        "ts": _time("When the exchange received it."),
        **_TERMS,
        "legs": _legs(),
        "price?": _price("Net, for one unit; a credit is negative. Required unless a market order.", True),
        "is_quote?": flag("A market maker's complex quote."),
        "reported?": word("What the exchange's price protections did. It turns the audit on.", *REPORTS[1:]),
    },
    **{
        "if": {"properties": {"order_type": {"const": "market"}}, "required": ["order_type"]},
        "else": {"required": ["price"], "properties": {"price": {"type": ["string", "number"]}}},
    },
)
EXECUTION = _event(
    "execution",
    "An execution of a complex order, with each leg's price.",
    {
        "ts": _time("When it executed."),
        **_TERMS,
        "legs": _legs(price=_price("What one contract or share traded at.")),
        "order_id?": _name("The order that executed.", 0),
        "no_trade_through?": flag("The member asked that no leg trade through the NBBO."),
    },
)
CROSS = _event(
    "cross",
    "A floor cross, the interest that it met, and what the floor reported.",
    {
        "ts": _time("When it was crossed."),
        "id": _ID,
        "exchange": _exchange("Whose rules apply."),
        "kind": word("Rule 6.47(a), (b), (c) or (e).", "regular", "facilitation", "solicited", "customer"),
        "series": _series(),
        "price": _price("The proposed price."),
        "qty": _quantity("Contracts."),
        "side?": side("The agency or original order's. Required for `facilitation` and `solicited`."),
        "g_exempt?": flag("The cross relies on the G exemption."),
        "member?": _MEMBER,
        "book?": _floor_list(
            "The Consolidated Book, in time order. Empty is not the same as absent.",
            "A resting bid or offer.",
            _INTEREST | {"customer": flag("It is a Customer's.")},
        ),
        "crowd?": _floor_list(
            "The trading crowd, in the order of its bids and offers.",
            "A bid or offer in the crowd.",
            _INTEREST
            | {
                "role": word(
                    "A market maker, or whom a broker acts for.", "market_maker", "member", "non_member"
                ),
                "g_exempt?": flag("It relies on the G exemption. Ignored unless the role is `member`."),
            },
        ),
        "fills?": _floor_list(
            "What the floor reported. Together they may not exceed either order.",
            "Contracts traded with one counterparty.",
            {
                "against": _name("A book or crowd id, or `cross` for the opposite order of the cross."),
                "price": _price("Its price."),
                "size": _quantity("Contracts."),
            },
        ),
    },
    **when(
        "kind",
        ["facilitation", "solicited"],
        {"required": ["side"], "properties": {"side": {"type": "string"}}},
    ),
)
SETTING = _event(
    "setting",
    "A change of settings. One beyond what its rule allows is invalid and changes nothing.",
    {
        "ts": _time("When it takes effect."),
        "id": _ID,
        "by": _name("Who made the change."),
        "exchange": _exchange("Whose settings."),
        "set": record(
            "The new values. A name that the exchange does not have is invalid.",
            {
                f"{name}?": (count if setting.unit is COUNT else _price)(f"{SETTING_MEANINGS[name]}.")
                for name, setting in SETTINGS.items()
            },
            minProperties=1,
        ),
        "class?": _ticker("Limits it to one class. NYSE's settings need this."),
        "series?": _series("Limits it to one series."),
        "until?": _time("Its end, not included. NYSE's settings need this."),
        "reason?": text("Repeated in the notice.", maxLength=limits.MAX_REASON_LENGTH),
    },
)
INPUTS = (QUOTE, STOCK_QUOTE, TRADE, HEARTBEAT, ORDER, EXECUTION, CROSS, SETTING)
