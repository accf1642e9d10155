"""A series' NBBO and the quotes behind it, as evidence and the HTTP API show them."""

import numpy as np

from tapewatch.market.conditions import QUOTE_CONDITIONS
from tapewatch.market.exchanges import CONSOLIDATED
from tapewatch.market.nbbo import Market, market_state
from tapewatch.market.prices import ABSENT, format_price, format_side
from tapewatch.market.times import format_time
from tapewatch.messages import schema
from tapewatch.messages.fields import Json
from tapewatch.messages.schema import MARKET_STATE, count, exchange, flag, moment, or_null, price, record

_BEST_FIELDS = {
    "price": price("Its price."),
    "size": count("Its size."),
    "exchange": exchange("Who shows it."),
    **moment("When it was quoted."),
}
_BEST = schema.named(
    "best_side",
    or_null(record("The quote that sets this side of the NBBO, or null if none counts.", _BEST_FIELDS)),
)
_QUOTE = record(
    "One exchange's quote.",
    {
        "exchange": exchange("Who quotes; `O` for a consolidated or stock quote."),
        **moment("When it was quoted."),
        "bid": or_null(price("Null if there is none.")),
        "bid_size": count("Contracts."),
        "ask": or_null(price("Null if there is none.")),
        "ask_size": count("Contracts."),
        "condition": schema.open_word("OPRA's quote type; a space is regular.", QUOTE_CONDITIONS),
        "bid_counts": flag("The bid counted towards the NBBO."),
        "ask_counts": flag("The offer counted towards the NBBO."),
        "in_doubt?": schema.open_word("Why it was left out, if it is in doubt.", ("gap", "silent")),
        "sampled?": flag("It is a sample."),
        "bid_exchange?": or_null(exchange("On a consolidated quote, whose bid it is.")),
        "ask_exchange?": or_null(exchange("On a consolidated quote, whose offer it is.")),
    },
)
MARKET = {
    "nbbo": schema.named(
        "market", record("The NBBO at the event's time.", {"bid": _BEST, "ask": _BEST, "state": MARKET_STATE})
    ),
    "quotes": schema.named("quotes", schema.list_of("Each exchange's quote at the event's time.", _QUOTE)),
}
"""The fields that `describe_market` gives."""


def describe_market(market: Market, row: int) -> Json:
    """The NBBO of one row and every exchange's quote, as evidence."""
    bids, asks = market.prices["bid"][row].tolist(), market.prices["ask"][row].tolist()
    bid, ask = int(market.bid[row]), int(market.ask[row])
    quoting = np.flatnonzero(market.live[row])
    quotes = [
        _describe_quote(quote, bids[column], asks[column])
        for column, quote in zip(quoting.tolist(), market.quotes[row].take(quoting).tolist(), strict=True)
    ]
    doubt = market.doubt
    for name, value, flags in (
        ("in_doubt", "silent", doubt.silent[row]),
        ("in_doubt", "gap", doubt.lost["bid"][row] | doubt.lost["ask"][row]),
        ("sampled", True, market.sampled[row]),
    ):
        for place in np.flatnonzero(flags[quoting]).tolist():
            quotes[place][name] = value
    best = {"bid": _best_side(quotes, "bid", bid), "ask": _best_side(quotes, "ask", ask)}
    return {"nbbo": best | {"state": market_state(bid, ask)}, "quotes": quotes}


def _describe_quote(quote: tuple[int, ...], counted_bid: int, counted_ask: int) -> Json:
    ts_ns, bid, ask, bid_size, ask_size, exchange, condition, bid_by, ask_by, _ = quote
    described = {
        "exchange": chr(exchange),
        "ts": ts_ns,
        "time": format_time(ts_ns),
        "bid": format_side(bid),
        "bid_size": bid_size,
        "ask": format_side(ask),
        "ask_size": ask_size,
        "condition": chr(condition),
        "bid_counts": counted_bid != ABSENT,
        "ask_counts": counted_ask != ABSENT,
    }
    if exchange == CONSOLIDATED:
        described["bid_exchange"] = chr(bid_by) if bid_by else None
        described["ask_exchange"] = chr(ask_by) if ask_by else None
    return described


def _best_side(quotes: list[Json], side: str, price: int) -> Json | None:
    text = format_price(price)
    at_best = [quote for quote in quotes if quote[f"{side}_counts"] and quote[side] == text]
    if not at_best:
        return None
    best = min(at_best, key=lambda quote: (-quote[f"{side}_size"], quote["ts"]))
    exchange = best.get(f"{side}_exchange") or best["exchange"]
    terms = {"price": text, "size": best[f"{side}_size"], "exchange": exchange}
    return terms | {"ts": best["ts"], "time": best["time"]}
