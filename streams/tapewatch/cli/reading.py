"""Reading the files named on the command line."""

import codecs
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import click

from tapewatch.cli.options import FILE, bundle, option, parsed_by
from tapewatch.cli.terminal import progress, say
from tapewatch.formats.files.recognition import read_files
from tapewatch.formats.files.sorting import TimeOrder
from tapewatch.formats.items import Invalid, Reading, Remark
from tapewatch.market.errors import InvalidEvent, quoted
from tapewatch.market.exchanges import parse_exchange
from tapewatch.market.symbols import Classes
from tapewatch.messages.inputs import Event
from tapewatch.messages.tape import Tape

SOME_INVALID = 1


def _zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError) as error:
        raise InvalidEvent(f"{quoted(name)} is not a zone name such as America/New_York or UTC") from error


def _encoding(name: str) -> str:
    try:
        "".encode(name)
    except LookupError as error:
        raise InvalidEvent(f"{quoted(name)} is not a text encoding such as utf-8 or cp1252") from error
    return codecs.lookup(name).name


class Files:
    """Reports each bad record as it is met, and goes on."""

    def __init__(self, files: Sequence[Path], **options: object) -> None:
        self._paths = files
        self._reading = Reading(**options)  # type: ignore[arg-type]
        self.invalid = 0

    def read(self, classes: Classes, *, beside_results: bool = False) -> Iterator[Tape | Event]:
        self._reading.classes = classes
        on_disk = all(path.is_file() for path in self._paths)
        total = sum(path.stat().st_size for path in self._paths) if on_disk else None
        with progress("Reading", total, beside_results=beside_results) as advance:
            for item in read_files(self._paths, self._reading, advance):
                if isinstance(item, Invalid):
                    self.refuse(*item)
                elif isinstance(item, Remark):
                    say(f"{item.place}: {item.text}", "yellow")
                else:
                    yield item

    @contextmanager
    def in_time_order(self, classes: Classes) -> Iterator[TimeOrder]:
        with TimeOrder() as ordered:
            for item in self.read(classes):
                ordered.add(item)
            ordered.end_run()
            yield ordered

    def refuse(self, place: str, cause: str) -> None:
        self.invalid += 1
        say(f"{place}: {cause}", "red")

    def conclude(self) -> None:
        """The last words of the command, and its exit status."""
        if passed_over := self._reading.passed_over:
            say("Passed over: " + "; ".join(f"{count:,} {kind}" for kind, count in passed_over.items()))
        if self.invalid:
            say(f"Invalid records left out: {self.invalid:,}", "red")
            raise click.exceptions.Exit(SOME_INVALID)


file_arguments = bundle(
    "files",
    Files,
    files=click.argument("files", nargs=-1, required=True, type=FILE, metavar="FILE..."),
    timezone=option("--timezone", metavar="ZONE", callback=parsed_by(_zone), help="For times with no zone."),
    exchange=option(
        "--exchange",
        metavar="LETTER|MIC",
        callback=parsed_by(parse_exchange),
        help="For orders that name none.",
    ),
    encoding=option(
        "--encoding", metavar="NAME", callback=parsed_by(_encoding), help="For text that is not Unicode."
    ),
    date_order=option("--date-order", type=click.Choice(["mdy", "dmy"]), help="For dates like 01/02/2026."),
)
