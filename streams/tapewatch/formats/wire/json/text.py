"""Bytes to JSON objects. Each text is parsed alone, so two broken ones can never merge into a valid one."""

import orjson

from tapewatch.market.errors import InvalidEvent
from tapewatch.market.limits import MAX_RECORD_BYTES
from tapewatch.messages.fields import Json, an_object


def load_object(text: bytes | str) -> Json:
    if len(text) > MAX_RECORD_BYTES:
        raise InvalidEvent(f"{len(text):,} bytes are more than the limit of {MAX_RECORD_BYTES:,}")
    try:
        return an_object(orjson.loads(text))
    except orjson.JSONDecodeError as error:
        raise InvalidEvent(f"not JSON: {error.msg} at character {error.pos + 1}") from error
