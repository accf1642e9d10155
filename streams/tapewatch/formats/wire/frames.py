"""Packed frames: many tape rows in one Kafka record. docs/messages.md gives the layout."""

import struct
from collections.abc import Callable, Iterator
from operator import methodcaller

import numpy as np
import orjson

from tapewatch.market.errors import InvalidEvent
from tapewatch.market.limits import MAX_RECORD_BYTES
from tapewatch.messages import fields
from tapewatch.messages.tape import ROW, TRADE, Tape

MAGIC = b"\x89TWF"
VERSION = 1
_HEADER = struct.Struct("<4sHHII")
# Leaves room under Kafka's default message limit, which is about 1 MiB.
_FULL_FRAME_BYTES = 900_000

is_frame: Callable[[bytes], bool] = methodcaller("startswith", MAGIC)


def pack_frames(tape: Tape) -> Iterator[bytes]:
    """The tape as one or more frames, in order."""
    most_rows = _FULL_FRAME_BYTES // ROW.itemsize
    for start in range(0, len(tape), most_rows):
        part = tape[start : start + most_rows]
        named = [] if part.ids is None else np.flatnonzero(part.ids.astype(bool)).tolist()
        ids = orjson.dumps([[row, part.all_ids()[row]] for row in named]) if named else b""
        if part.rows.nbytes + len(ids) > _FULL_FRAME_BYTES:
            yield from pack_frames(part[: len(part) // 2])
            yield from pack_frames(part[len(part) // 2 :])
        else:
            yield _HEADER.pack(MAGIC, VERSION, ROW.itemsize, len(part), len(ids)) + part.rows.tobytes() + ids


def unpack_frame(value: bytes) -> Tape:
    """A view of the frame's rows. They are not validated: see `faulty_rows`."""
    if not _HEADER.size <= len(value) <= MAX_RECORD_BYTES:
        raise InvalidEvent(f"a frame has {_HEADER.size} to {MAX_RECORD_BYTES:,} bytes, not {len(value):,}")
    _, version, row_bytes, count, id_bytes = _HEADER.unpack_from(value)
    if version != VERSION:
        raise InvalidEvent(f"frame version {version} is unknown to this release, which reads {VERSION}")
    expected = _HEADER.size + count * ROW.itemsize + id_bytes
    if row_bytes != ROW.itemsize or len(value) != expected:
        raise InvalidEvent(
            f"the frame's header announces {count:,} rows of {row_bytes} bytes and {id_bytes:,} bytes of ids,"
            f" which does not fit its {len(value):,} bytes in rows of {ROW.itemsize}"
        )
    tape = Tape(np.frombuffer(value, ROW, count, _HEADER.size))
    return _with_ids(tape, value[-id_bytes:]) if id_bytes else tape


def _with_ids(tape: Tape, text: bytes) -> Tape:
    ids = tape.all_ids()
    row_number = fields.whole_number(0, len(tape) - 1)
    try:
        for row, trade_id in orjson.loads(text):
            if tape.rows["kind"][row_number(row)] == TRADE:
                ids[row_number(row)] = fields.identifier(trade_id)
    except (ValueError, TypeError) as error:
        raise InvalidEvent(f"the frame's ids are not a JSON list of [row, id] pairs: {error}") from error
    return Tape(tape.rows, ids)
