"""Databento's binary files, decoded by its own library."""

from collections.abc import Iterator
from datetime import date
from typing import Any

from tapewatch.formats.files.opening import Source
from tapewatch.formats.files.text.batch import PendingEvents
from tapewatch.formats.items import Item, Reading, Remark
from tapewatch.formats.vendors.databento import (
    MARKET_RECORDS,
    TRADE_RECORD,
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
_RECORDS_IN_A_BATCH = 8192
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


def _take(message: Any, number: int, symbols: _Symbols, batch: PendingEvents, reading: Reading) -> None:
    rtype = int(message.rtype)
    if rtype == _ERROR:
        raise InvalidEvent(f"Databento reported an error: {quoted(message.err)}")
    if rtype in (_DEFINITION, _SYMBOL_MAPPING):
        symbol = message.raw_symbol if rtype == _DEFINITION else message.stype_out_symbol
        symbols.announced[message.instrument_id] = symbol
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


class _Decoder:
    def __init__(self, source: Source) -> None:
        try:
            import databento_dbn as dbn
        except ImportError as error:
            cause = f"{source.name} is a Databento DBN file, which needs an extra"
            raise CannotRun(f"{cause}: pip install 'tapewatch[databento]'") from error
        self._decoder, self.error = dbn.DBNDecoder(), dbn.DBNError
        prelude = source.stream.read(_PRELUDE_BYTES)
        length = int.from_bytes(prelude[4:], "little")
        try:
            data = prelude + source.stream.read(length if length <= _MOST_METADATA_BYTES else 0)
            if len(data) < _PRELUDE_BYTES + length:
                raise ValueError("they are cut short")
            self.metadata = self._decode(data)
            self.symbols = _Symbols(self.metadata)
        except ValueError as error:
            cause = f"{source.name}: its DBN metadata cannot be read ({error})"
            raise CannotRun(f"{cause}; fetch the file again") from error
        version = prelude[3]
        kinds: dict[int, Any] = dict.fromkeys(MARKET_RECORDS, dbn.MBP1Msg) | {
            TRADE_RECORD: dbn.TradeMsg,
            _DEFINITION: {1: dbn.InstrumentDefMsgV1, 2: dbn.InstrumentDefMsgV2}.get(
                version, dbn.InstrumentDefMsg
            ),
            _ERROR: dbn.ErrorMsgV1 if version == 1 else dbn.ErrorMsg,
            _SYMBOL_MAPPING: dbn.SymbolMappingMsgV1 if version == 1 else dbn.SymbolMappingMsg,
        }
        self._sizes = {rtype: kind.size_hint + 8 * self.metadata.ts_out for rtype, kind in kinds.items()}
        self._known = set(map(int, dbn.RType.variants()))

    def _decode(self, data: bytes) -> Any:
        try:
            self._decoder.write(data)
            (message,) = self._decoder.decode()
        except self.error as error:
            raise ValueError(quoted(str(error))) from error
        return message

    def message(self, data: bytes) -> Any:
        """One record, or None if its type is of no use. The library panics at a wrong length."""
        if not _RECORD_HEADER_BYTES <= len(data) == data[0] * _LENGTH_UNIT_BYTES:
            raise ValueError("the record is cut short")
        rtype = data[1]
        if rtype not in self._known or len(data) != self._sizes.get(rtype, len(data)):
            raise ValueError(f"no record has type {rtype} and {len(data)} bytes")
        return self._decode(data) if rtype in self._sizes else None


def read_dbn(source: Source, reading: Reading) -> Iterator[Item]:
    decoder = _Decoder(source)
    if not (dataset := decoder.metadata.dataset).startswith("OPRA"):
        raise CannotRun(f"{source.name} holds the dataset {quoted(dataset)}; only OPRA.PILLAR is read")
    batch, number = PendingEvents(source.name, reading, "record"), 0
    while first := source.stream.read(1):
        number += 1
        data = first + source.stream.read(max(first[0] * _LENGTH_UNIT_BYTES - 1, 0))
        try:
            if (message := decoder.message(data)) is None:
                pass_over(data[1], reading)
            else:
                _take(message, number, decoder.symbols, batch, reading)
        except InvalidEvent as error:
            batch.refuse(number, str(error))
        except decoder.error as error:  # text is decoded only when it is asked for
            batch.refuse(number, f"a field is garbled: {quoted(str(error))}")
        except ValueError as error:
            batch.refuse(number, f"not DBN ({error}); the rest was not read")
            break
        if number % _RECORDS_IN_A_BATCH == 0:
            yield from batch.drain()
    yield from batch.drain()
    if not number:
        yield Remark(source.name, "it has no records")
