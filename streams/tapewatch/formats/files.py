"""Any supported file to items, recognised by its content."""

import sys
from collections.abc import Callable, Iterator
from pathlib import Path

from tapewatch.engine.events import parse_event
from tapewatch.formats.items import Invalid, Item, Reading
from tapewatch.formats.json_text import load_object
from tapewatch.market.errors import CannotRun, InvalidEvent
from tapewatch.market.tape import TAPE_TYPES, Tape, parse_row


def read_file(path: Path, reading: Reading, on_progress: Callable[[int], None]) -> Iterator[Item]:
    try:
        with sys.stdin.buffer if str(path) == "-" else path.open("rb") as stream:
            for number, line in enumerate(stream, 1):
                on_progress(len(line))
                if not line.strip():
                    continue
                try:
                    event = load_object(line)
                    if event.get("type") in TAPE_TYPES:
                        row, trade_id = parse_row(event)
                        yield Tape.of([row], [trade_id])
                    else:
                        yield parse_event(event, reading.classes)
                except InvalidEvent as error:
                    yield Invalid(f"{path} line {number}", str(error))
    except OSError as error:
        raise CannotRun(f"cannot read {path}: {error.strerror}") from error
