"""Invalid records, as messages for the `dead-letters` topic."""

from base64 import b64encode
from collections.abc import Iterable, Iterator

import orjson

from tapewatch.engine.outputs import DEAD_LETTERS, Output
from tapewatch.formats.wire.records import Fault
from tapewatch.kafka.reader import FetchedRecords

_MOST_BYTES = 2 << 20
_MOST_TEXT_BYTES = 4_096


def dead_letters(batch: FetchedRecords, faults: Iterable[Fault]) -> Iterator[Output]:
    for fault in faults:
        message, value = batch.messages[fault.record], batch.values[fault.record]
        if fault.line:
            value = value.split(b"\n", fault.line)[fault.line - 1]
        key = message.key()
        letter = {
            "type": "dead_letter",
            "topic": message.topic(),
            "partition": message.partition(),
            "offset": message.offset(),
            "line": fault.line or None,
            "cause": fault.cause,
            "key": None if key is None else key[:_MOST_TEXT_BYTES].decode(errors="replace"),
            "text": value[:_MOST_TEXT_BYTES].decode(errors="replace"),
            "size": len(value),
            "value_base64": b64encode(value[:_MOST_BYTES]).decode(),
        }
        yield Output(DEAD_LETTERS, str(message.topic()), orjson.dumps(letter))
