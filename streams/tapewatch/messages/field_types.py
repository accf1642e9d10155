"""The kinds of field in an input: what each accepts, how it is written back, and its schema."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from operator import methodcaller
from typing import Any

from tapewatch.market import conditions, limits, prices, symbols
from tapewatch.market.errors import InvalidEvent, quoted
from tapewatch.market.exchanges import EXCHANGES, LETTERS, parse_exchange
from tapewatch.market.times import SECOND_NS, parse_time
from tapewatch.messages import fields, schema
from tapewatch.messages.declaration import Field, Input, InvalidEntry
from tapewatch.messages.fields import Json


def time(about: str) -> Field:
    about += " An integer since the epoch (ns, µs, ms or s, told apart by size), or ISO 8601 with a zone."
    pattern, least = "^([0-9]+|[0-9-]+[T ][0-9:.,]+(Z|[+-][0-9:]+))$", limits.MIN_TS_NS // SECOND_NS
    return Field(schema.value(["integer", "string"], about, minimum=least, pattern=pattern), parse_time)


def price(about: str, *, signed: bool = False) -> Field:
    most = (limits.MAX_NET_PRICE if signed else limits.MAX_PRICE) // prices.DOLLAR
    pattern = rf"^{'-?' if signed else ''}([0-9]+\.?[0-9]*|\.[0-9]+)$"
    bounds = {"minimum": -most if signed else 0, "maximum": most, "pattern": pattern}
    described = schema.value(["string", "number"], f"{about} At most 4 decimals.", **bounds)
    return Field(described, prices.parse_net_price if signed else prices.parse_price, prices.format_price)


def quoted_price(about: str) -> Field:
    """One side of a quote. It must be given, as null if it is absent."""
    return Field(schema.or_null(price(about).schema), prices.parse_side_price, prices.format_side)


def whole(about: str, least: int = 1, most: int = limits.MAX_QUANTITY) -> Field:
    return Field(schema.count(about, least, maximum=most), fields.whole_number(least, most))


def name(about: str, *, may_be_empty: bool = False) -> Field:
    lengths = {"minLength": 0 if may_be_empty else 1, "maxLength": limits.MAX_TEXT_LENGTH}
    return Field(
        schema.value(["string", "integer"], about, **lengths),
        fields.text if may_be_empty else fields.identifier,
    )


def flag(about: str) -> Field:
    return Field(schema.flag(about), fields.flag)


def mark(about: str) -> Field:
    """An optional flag that is written only when it is true."""
    return Field(schema.flag(about), fields.flag, lambda marked: marked or None).optional(False)


def choice(about: str, meanings: Mapping[str, object]) -> Field:
    """A word in any case. A value that no word means is not written."""
    words = {meaning: word for word, meaning in meanings.items()}
    return Field(schema.word(about, *meanings), fields.one_of(meanings), words.get)


def word(about: str, *words: str) -> Field:
    return choice(about, {word: word for word in words})


def side(about: str) -> Field:
    return choice(about, {"buy": fields.BUY, "sell": fields.SELL})


def exchange(about: str) -> Field:
    spellings = [*LETTERS, *(one.mic for one in EXCHANGES)]
    described = schema.word(f"{about} An OPRA participant letter or a MIC.", *spellings)
    return Field(described, parse_exchange, {ord(letter): letter for letter in LETTERS}.get)


@lru_cache(maxsize=1 << 16)
def _symbol(series: symbols.Series) -> str:
    return symbols.format_series(*series)


def series(about: str = "The option.") -> Field:
    about += " An OSI symbol: padded or not, in any case, with or without `O:`."
    described = schema.text(about, pattern="^([Oo]:)?.{1,12} *[0-9]{6}[CPcp][0-9]{8}$")
    return Field(described, symbols.parse_series, _symbol)


def ticker(about: str) -> Field:
    described = schema.text(f"{about} Punctuation is dropped, so BRK.B is BRKB.", minLength=1)
    return Field(described, symbols.parse_stock, _symbol)


def scope_class(about: str) -> Field:
    """Stored as a series with no contract."""
    field = ticker(about).stored_as("series")
    return field._replace(write=lambda scope: _symbol(scope) if scope[0] and not scope[1] else None)


def scope_series(about: str) -> Field:
    return series(about)._replace(write=lambda scope: _symbol(scope) if scope[1] else None)


def entries(
    about: str,
    entry: Input,
    make: Callable[..., object],
    sizes: tuple[int, int],
    values_of: Callable[[Any], Json] = methodcaller("_asdict"),
) -> Field:
    """A list of objects. `make` takes the values of one as keywords, and `values_of` gives them back."""
    least, most = sizes

    def parse(given: object) -> tuple[object, ...]:
        if type(given) is not list:
            raise InvalidEvent(f"{quoted(given)} is not a list")
        if len(given) > most:
            raise InvalidEvent(f"{len(given):,} entries are more than the limit of {most:,}")
        made: list[object] = []
        try:
            for one in given:
                made.append(make(**entry.read(fields.an_object(one))))
        except InvalidEvent as error:
            raise InvalidEntry(f"[{len(made)}]: {error}") from error
        if len(made) < least:
            raise InvalidEvent(f"there must be {least} to {most}, not {len(made)}")
        return tuple(made)

    described = schema.list_of(about, entry.schema, minItems=least, maxItems=most)
    return Field(described, parse, lambda made: [entry.write(values_of(one)) for one in made])


QUOTE_CONDITION = Field(
    schema.word("OPRA's quote type, `?` if unknown. Regular by default.", "", *conditions.QUOTE_CONDITIONS),
    conditions.parse_quote_condition,
    lambda code: None if code == conditions.REGULAR else chr(code),
)
TRADE_CONDITION = Field(
    schema.or_null(schema.text("OPRA's letter or four-letter name. Null or unknown is not evaluated.")),
    conditions.parse_trade_condition,
    lambda code: None if code == conditions.UNKNOWN else chr(code),
)
REF = name("The sender's id. Results give it as `ref`.")
MEMBER = name("The member firm. Alerts repeat it.", may_be_empty=True).optional()
