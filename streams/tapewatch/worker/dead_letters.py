"""Invalid records, as messages for the `dead-letters` topic."""

from collections.abc import Iterable, Iterator

import orjson

from tapewatch.engine.outputs import DEAD_LETTERS, Output
from tapewatch.formats.wire.records import Fault
from tapewatch.formats.wire.registry_prefix import without_prefix
from tapewatch.kafka.reader import FetchedRecords
from tapewatch.messages.outputs import dead_letter


def dead_letters(batch: FetchedRecords, faults: Iterable[Fault]) -> Iterator[Output]:
    for fault in faults:
        message, value = batch.messages[fault.record], batch.values[fault.record]
        if fault.line:
            value = without_prefix(value).split(b"\n", fault.line)[fault.line - 1]
        topic, partition, offset = str(message.topic()), message.partition(), message.offset()
        letter = dead_letter(topic, partition, offset, fault.line, fault.cause, message.key(), value)
        yield Output(DEAD_LETTERS, topic, letter)


def shortened(letter: bytes, most_bytes: int) -> bytes:
    """With less of the record's bytes, if it is too long. Its `size` still gives the whole."""
    if (excess := len(letter) - most_bytes) <= 0:
        return letter
    fields = orjson.loads(letter)
    kept = max(0, len(fields["value_base64"]) - excess) // 4 * 4
    return orjson.dumps(fields | {"value_base64": fields["value_base64"][:kept]})
