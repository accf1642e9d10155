"""FIX multileg orders (35=AB) and their replacements (35=AC)."""

from tapewatch.formats.files.text.lines import Ambiguous
from tapewatch.formats.files.text.moments import parse_date
from tapewatch.formats.fix.messages import Fields, Message, count
from tapewatch.market.errors import InvalidEvent, quoted
from tapewatch.market.exchanges import EXCHANGES
from tapewatch.market.prices import format_price, parse_net_price, parse_price
from tapewatch.market.symbols import format_series, make_series
from tapewatch.messages import fields
from tapewatch.messages.fields import Json

_EXCHANGE_TAGS = ("207", "100", "30")
_RECIPIENT_TAGS = ("56", "57", "128")
_EXCHANGE_NAMES = {exchange.mic: exchange.letter for exchange in EXCHANGES} | {
    "ISE": "I",
    "ARCA": "N",
    "AMEX": "A",
    "CBOE": "C",
}
_SIDES = {"1": "buy", "2": "sell", "5": "sell", "6": "sell"}
_leg_side = fields.one_of(_SIDES)
_order_side = fields.one_of(_SIDES | {"b": "buy"})  # B: as the legs are defined
_order_type = fields.one_of({"1": "market", "2": "limit"})


def _exchange(tags: Fields, option: int | None) -> str:
    """A tag that names an exchange wins over the option, and the option over the recipient's id."""
    named = [tag for tag in _EXCHANGE_TAGS if tag in tags]
    for tag in named:
        name = tags[tag].upper()
        if (letter := _EXCHANGE_NAMES.get(name, name)) in _EXCHANGE_NAMES.values():
            return letter
    if option:
        return chr(option)
    for recipient in _RECIPIENT_TAGS:
        if (name := tags.get(recipient, "").upper()) in _EXCHANGE_NAMES:
            return _EXCHANGE_NAMES[name]
    unknown = f"{quoted(tags[named[0]])} in tag {named[0]} is no known" if named else "the order names no"
    raise Ambiguous(f"{unknown} exchange; name it, as in --exchange XISX")


def _instrument_kind(text: str) -> str:
    kind = text[:2].upper()
    if kind not in ("OC", "OP", "ES"):
        raise InvalidEvent(f"{quoted(text)} is not OC, OP or ES")
    return kind


def _leg(leg: Fields) -> Json:
    kind, root = leg.need(608, _instrument_kind), leg.need(600, str)
    terms = {"side": leg.need(624, _leg_side), "ratio": leg.need(623, count)}
    if kind == "ES":
        return {"stock": root} | terms
    series = make_series(root, leg.need(611, parse_date), kind == "OP", leg.need(612, parse_price))
    return {"series": format_series(*series)} | terms


def _legs(message: Message) -> list[Json]:
    announced = message.tags.need(555, count)
    if announced != len(message.legs):
        raise InvalidEvent(f"tag 555 announces {announced} legs, but {len(message.legs)} follow")
    legs = []
    for number, leg in enumerate(message.legs, 1):
        try:
            legs.append(_leg(leg))
        except InvalidEvent as error:
            raise InvalidEvent(f"leg {number}: {error}") from error
    return legs


def order_event(message: Message, exchange: int | None, inherited_legs: list[Json] | None) -> Json:
    """The order in its JSON form. A replacement that lists no legs inherits those of its original."""
    tags = message.tags
    order_type = tags.maybe(40, _order_type) or "limit"
    return {
        "type": "order",
        "ts": message.ts_ns,
        "id": tags.need(11, fields.identifier),
        "qty": tags.need(38, count),
        "order_type": order_type,
        "price": format_price(tags.need(44, parse_net_price)) if order_type == "limit" else None,
        "side": tags.maybe(54, _order_side),
        "member": tags.maybe(115, str) or tags.maybe(49, str),
        "legs": inherited_legs or _legs(message),
        "exchange": _exchange(tags, exchange),
    }
