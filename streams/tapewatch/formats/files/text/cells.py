"""The parsers of one table's cells, set to the way that this table spells numbers and dates."""

from collections.abc import Mapping
from datetime import tzinfo
from functools import lru_cache

from tapewatch.formats.files.text import moments, numbers
from tapewatch.market.errors import InvalidEvent, quoted
from tapewatch.market.prices import format_price, parse_price
from tapewatch.market.symbols import format_series, make_series, parse_root, parse_series, root_name
from tapewatch.market.times import parse_time
from tapewatch.messages import fields
from tapewatch.messages.fields import Json, optional, required

_NULLS = {"null", "none", "nan", "na", "\\n"}
_LARGEST_EXACT_FLOAT = 2**53
_is_put = fields.one_of({"c": False, "call": False, "p": True, "put": True})
flag = fields.one_of(
    dict.fromkeys(("true", "yes", "y", "1"), True) | dict.fromkeys(("false", "no", "n", "0"), False)
)


def is_null(text: str) -> bool:
    """Whether this is how a data frame or a database exports a missing number."""
    return text.lower() in _NULLS


def osi(text: str) -> str:
    """Pasting from a web page turns the padding into no-break spaces."""
    return format_series(*parse_series(text.replace("\u00a0", " ")))


class Cells:
    def __init__(self, decimal_mark: str | None, date_order: str | None, zone: tzinfo | None) -> None:
        self._mark, self._date_order, self._zone = decimal_mark, date_order, zone
        remembered = lru_cache(maxsize=1 << 16)
        self.whole = remembered(self._whole)
        self.price = remembered(self._price)
        self.side_price = remembered(self._side_price)
        self.size = remembered(self._size)
        self._code = remembered(self._parse_code)
        self.time = remembered(self._time)
        self.osi = remembered(osi)
        self._series = remembered(self._join_series)

    def decimal(self, text: str) -> str:
        return numbers.plain_decimal(text, self._mark)

    def _whole(self, text: str) -> int:
        return numbers.whole_number(text, self._mark)

    def _price(self, text: str) -> str:
        return format_price(parse_price(self.decimal(text)))

    def _side_price(self, text: str) -> str | None:
        return None if is_null(text) else self._price(text)

    def _size(self, text: str) -> int | None:
        return None if is_null(text) else fields.size(self._whole(text))

    def _parse_code(self, text: str) -> int:
        """A vendor's number for a condition or an exchange, or -1 if the cell holds anything else."""
        try:
            return self._whole(text.strip("[]{} "))
        except InvalidEvent:
            return -1

    def _time(self, text: str) -> int:
        if text.isdigit():
            return parse_time(text)
        if ":" in text or "T" in text:
            return moments.parse_moment(text, self._zone, self._date_order)
        try:
            count, _, fraction = self.decimal(text).partition(".")
        except InvalidEvent:
            return moments.parse_moment(text, self._zone, self._date_order)
        if not count.isdigit() or fraction.strip("0") or (fraction and int(count) > _LARGEST_EXACT_FLOAT):
            cause = f"{quoted(text)} was written as a float, which rounds times"
            raise InvalidEvent(f"{cause}; export the column again as text, whole numbers or ISO 8601")
        return parse_time(count)

    def letter(self, row: Json, column: str, letters: Mapping[int, str]) -> str | None:
        """OPRA's letter for the vendor's number in this column, if it has one."""
        return letters.get(self._code(row.get(column, "")))

    def exchange(self, row: Json, column: str, letters: Mapping[int, str]) -> str:
        letter = self.letter(row, column, letters)
        if letter is None:
            number = quoted(required(row, column, str))
            raise InvalidEvent(f"{column}: {number} is not this vendor's id of a known options exchange")
        return letter

    def series(self, row: Json, root: str, right: str) -> str:
        """The OSI symbol of a row that has `expiration`, `strike` and these two columns."""
        return self._series(
            root, right, row.get(root), row.get("expiration"), row.get("strike"), row.get(right)
        )

    def _join_series(self, root: str, right: str, *parts: str | None) -> str:
        row = fields.without_nulls(dict(zip((root, "expiration", "strike", right), parts, strict=True)))
        series = make_series(
            root_name(required(row, root, parse_root)),
            required(row, "expiration", lambda text: moments.parse_day(text, self._date_order)),
            required(row, right, _is_put),
            parse_price(required(row, "strike", self.price)),
        )
        return format_series(*series)

    def sides(self, row: Json, bid: str = "bid", ask: str = "ask") -> Json:
        """A quote's prices and sizes. An empty price is a side that is absent."""
        sides: Json = {}
        for side, size, column in (("bid", "bid_size", bid), ("ask", "ask_size", ask)):
            sides[side] = price = optional(row, column, self.side_price, None)
            sides[size] = count = optional(row, size, self.size, None if price else 0)
            if count is None and price:
                raise InvalidEvent(f"{size} is missing")
        return sides
