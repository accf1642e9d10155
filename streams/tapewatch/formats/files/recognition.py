"""Any supported file to items, recognised by its content."""

import re
from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path

from tapewatch.formats.files.opening import OFFICE_DOCUMENT, Source, open_sources
from tapewatch.formats.files.text import json_lines, plain, tables
from tapewatch.formats.files.text.lines import Line, first_lines, read_lines
from tapewatch.formats.files.text.order_rows import OrderRows
from tapewatch.formats.fix.log import is_fix, read_fix
from tapewatch.formats.items import Invalid, Item, Reading, Remark
from tapewatch.formats.opra.capture import is_capture, read_capture
from tapewatch.formats.vendors import cboe, databento, massive, thetadata
from tapewatch.formats.vendors.dbn import is_dbn, read_dbn
from tapewatch.market.errors import CannotRun

# The first layout whose columns a header has is the one.
_LAYOUTS = (
    cboe.Trades,
    cboe.Intervals,
    massive.Quotes,
    massive.Trades,
    thetadata.TradesWithQuotes,
    thetadata.Quotes,
    thetadata.Trades,
    databento.Records,
    OrderRows,
    plain.Quotes,
    plain.Trades,
    plain.StockQuotes,
)
_FOREIGN = {
    rb"BZh\d1AY&SY": "compressed with bzip2; pipe it through bzcat",
    rb"\xfd7zXZ": "compressed with xz; pipe it through xzcat",
    rb"7z\xbc\xaf|Rar!|.{257}ustar[\0 ][0 ]": "a tar, 7z or RAR archive; unpack it first",
    rb"PAR1\x15|\xd0\xcf\x11\xe0": "a Parquet or Excel file; save it as CSV",
    OFFICE_DOCUMENT: "a spreadsheet or another office document; save it as CSV",
}
_FORMATS = "JSON Lines, CSV under a known header, a FIX log, Databento DBN or an OPRA capture"


def _text_reader(
    source: Source, head: list[Line], lines: Iterator[Line], reading: Reading
) -> Iterator[Item] | None:
    if json_lines.has_events(head):
        return json_lines.read_json_lines(source.name, head, lines, reading)
    if header := tables.find_header(head, _LAYOUTS):
        return tables.read_table(source, header, head, lines, reading, _LAYOUTS)
    if is_fix(head):
        return read_fix(source.name, chain(head, lines), reading)
    if not source.in_archive and json_lines.looks_meant(source.name, head):
        return json_lines.read_json_lines(source.name, head, lines, reading)
    if not source.damage:
        tables.refuse_near_miss(source.name, head, _LAYOUTS)
    return None


def _reader(source: Source, reading: Reading) -> Iterator[Item] | None:
    if is_capture(source.head):
        return read_capture(source.stream, source.name, reading)
    if is_dbn(source.head):
        return read_dbn(source, reading)
    for magic, advice in _FOREIGN.items():
        if re.match(magic, source.head, re.DOTALL):
            if source.in_archive:
                return None
            raise CannotRun(f"{source.name} is {advice}")
    lines = read_lines(source, reading.encoding)
    if head := first_lines(lines):
        return _text_reader(source, head, lines, reading)
    return None if source.damage else iter([Remark(source.name, "it is empty")])


def read_file(path: Path, reading: Reading, on_progress: Callable[[int], None]) -> Iterator[Item]:
    """The file's items, not sorted by time. `on_progress` gets each further count of bytes read from it."""
    understood = False
    for source in open_sources(path, on_progress):
        items = _reader(source, reading)
        yield from items or ()
        if source.damage:
            cause = f"cut short or damaged ({source.damage}); only what came before was read"
            yield Invalid(source.name, cause)
        elif items is None and source.in_archive:
            yield Remark(source.name, "it was left out, as it is in no known format")
        understood = understood or items is not None or source.damage is not None
    if not understood:
        name = "standard input" if str(path) == "-" else path
        raise CannotRun(f"{name} holds nothing in a known format; give {_FORMATS}")
