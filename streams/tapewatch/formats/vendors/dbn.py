"""Databento's binary files, decoded by its own library."""

from collections.abc import Iterator
from datetime import date
from typing import Any

from tapewatch.formats.items import Invalid, Item, Reading, Remark
from tapewatch.formats.sources import Source
from tapewatch.formats.text.batch import Batch
from tapewatch.formats.vendors.databento import (
    MARKET_RECORDS,
    Record,
    Side,
    pass_over,
    record_events,
    scaled_price,
)
from tapewatch.market.errors import CannotRun, InvalidEvent, quoted
from tapewatch.market.times import HOUR_NS

_DEFINITION, _ERROR, _SYMBOL_MAPPING = 19, 21, 22
_PRELUDE_BYTES = 8
_MOST_METADATA_BYTES = 1 << 30
_CHUNK_BYTES = 1 << 19
_LENGTH_UNIT_BYTES = 4
_RECORD_HEADER_BYTES = 16
_EPOCH_DAY = date(1970, 1, 1).toordinal()


def is_dbn(head: bytes) -> bool:
    return head.startswith(b"DBN") and head[3:4] < b"\t"


class _Symbols:
    """Instrument ids are given out anew each day (UTC)."""

    def __init__(self, metadata: Any) -> None:
        self._spans: dict[str, list[tuple[int, int, str]]] = {}
        self.announced: dict[int, str] = {}
        for asked, spans in metadata.mappings.items():
            for span in spans:
                number, symbol = (asked, span["symbol"]) if asked.isdigit() else (span["symbol"], asked)
                days = (span["start_date"].toordinal(), span["end_date"].toordinal())
                self._spans.setdefault(number, []).append((*days, symbol))

    def of(self, instrument: int, ts_ns: int) -> str:
        day = _EPOCH_DAY + ts_ns // (24 * HOUR_NS)
        for first, end, symbol in self._spans.get(str(instrument), ()):
            if first <= day < end:
                return symbol
        if instrument not in self.announced:
            raise InvalidEvent(
                f"the file has no symbol for instrument {instrument}; request it by symbol or parent"
            )
        return self.announced[instrument]


def _side(message: Any, name: str) -> Side:
    if not hasattr(message, f"{name}_px_00"):
        return Side(None, 0, 0)
    price, size = getattr(message, f"{name}_px_00"), getattr(message, f"{name}_sz_00")
    return Side(scaled_price(price), size, getattr(message, f"{name}_pb_00", 0))


def _take(message: Any, number: int, symbols: _Symbols, batch: Batch, reading: Reading) -> None:
    rtype = int(message.rtype)
    if rtype == _ERROR:
        raise InvalidEvent(f"Databento reported an error: {quoted(message.err)}")
    if rtype in (_DEFINITION, _SYMBOL_MAPPING):
        symbol = message.raw_symbol if rtype == _DEFINITION else message.stype_out_symbol
        symbols.announced[message.instrument_id] = symbol
    if rtype not in MARKET_RECORDS:
        pass_over(rtype, reading)
        return
    record = Record(
        rtype=rtype,
        publisher=message.publisher_id,
        ts_event=message.ts_event,
        ts_recv=message.ts_recv,
        series=symbols.of(message.instrument_id, message.ts_recv),
        is_trade=str(getattr(message, "action", "")) == "T",
        price=scaled_price(message.price),
        size=message.size,
        flags=message.flags,
        bid=_side(message, "bid"),
        ask=_side(message, "ask"),
    )
    for event in record_events(record):
        batch.add(number, event)


def _open(source: Source) -> tuple[Any, type[Exception], _Symbols]:
    """The decoder, the error that it raises, and the symbols of the file's metadata."""
    try:
        import databento_dbn
    except ImportError as error:
        cause = f"{source.name} is a Databento DBN file, which needs an extra"
        raise CannotRun(f"{cause}: pip install 'tapewatch[databento]'") from error
    decoder = databento_dbn.DBNDecoder()
    prelude = source.stream.read(_PRELUDE_BYTES)
    length = int.from_bytes(prelude[4:], "little")
    try:
        body = source.stream.read(length) if length <= _MOST_METADATA_BYTES else b""
        if len(prelude) + len(body) < _PRELUDE_BYTES + length:
            raise ValueError("they are cut short")
        decoder.write(prelude + body)
        metadata: Any
        (metadata,) = decoder.decode()
        symbols = _Symbols(metadata)
    except (databento_dbn.DBNError, ValueError) as error:
        cause = f"{source.name}: its DBN metadata cannot be read ({quoted(str(error))})"
        raise CannotRun(f"{cause}; fetch the file again") from error
    if not metadata.dataset.startswith("OPRA"):
        raise CannotRun(
            f"{source.name} holds the dataset {quoted(metadata.dataset)}; only OPRA.PILLAR is read"
        )
    return decoder, databento_dbn.DBNError, symbols


def read_dbn(source: Source, reading: Reading) -> Iterator[Item]:
    decoder, decoding_error, symbols = _open(source)
    batch, number, length = Batch(source.name, reading, "record"), 0, 0
    # Fed a record at a time, as the decoder drops all that it holds when it meets a fault.
    while first := source.stream.read(1):
        number += 1
        size = first[0] * _LENGTH_UNIT_BYTES
        data = first + source.stream.read(max(size - 1, 0))
        try:
            if not _RECORD_HEADER_BYTES <= size == len(data):
                raise ValueError("the record is cut short")
            decoder.write(data)
            (message,) = decoder.decode()
            _take(message, number, symbols, batch, reading)
        except InvalidEvent as error:
            batch.refuse(number, str(error))
        except (decoding_error, ValueError) as error:
            yield from batch.drain()
            yield Invalid(batch.place(number), f"not DBN ({quoted(str(error))}); the rest was not read")
            return
        length += size
        if length > _CHUNK_BYTES:
            yield from batch.drain()
            length = 0
    yield from batch.drain()
    if not number:
        yield Remark(source.name, "it has no records")
