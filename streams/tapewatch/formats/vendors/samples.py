"""Tells a file of samples from a file of every quote, where only the times differ."""

import pickle
import tempfile
from collections.abc import Iterator
from typing import IO

import numpy as np

from tapewatch.formats.items import Item, Remark
from tapewatch.market.errors import CannotRun
from tapewatch.market.times import SECOND_NS
from tapewatch.messages.tape import QUOTE, SAMPLED, Tape, kinds

_MOST_BYTES_IN_MEMORY = 1 << 24
_SAMPLES = (
    "its quotes all fall on whole seconds, so they are taken for samples and convict no print;"
    " ask for interval=tick"
)


def mark_whole_second_quotes(name: str, items: Iterator[Item]) -> Iterator[Item]:
    """Quotes are kept back until one has a fraction of a second or the file ends."""
    with tempfile.SpooledTemporaryFile(_MOST_BYTES_IN_MEMORY, prefix="tapewatch-") as kept:
        count = 0
        for item in items:
            if not isinstance(item, Tape) or not (quotes := kinds(item.rows) == QUOTE).any():
                yield item
            elif (item.rows["ts"][quotes] % SECOND_NS).any():
                yield from _read_back(kept, count, 0)
                yield item
                yield from items
                return
            else:
                _keep(kept, item)
                count += 1
        yield from _read_back(kept, count, SAMPLED)
        if count:
            yield Remark(name, _SAMPLES)


def _keep(file: IO[bytes], tape: Tape) -> None:
    try:
        pickle.dump(tape, file, pickle.HIGHEST_PROTOCOL)
    except OSError as error:
        cause = f"cannot keep quotes in {tempfile.gettempdir()}: {error.strerror}"
        raise CannotRun(f"{cause}; point TMPDIR at more space") from error


def _read_back(file: IO[bytes], count: int, mark: int) -> Iterator[Tape]:
    file.seek(0)
    for _ in range(count):
        tape: Tape = pickle.load(file)  # our own file, which has no name
        tape.rows["kind"] |= (kinds(tape.rows) == QUOTE) * np.uint32(mark)
        yield tape
