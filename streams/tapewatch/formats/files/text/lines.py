"""Bytes to numbered lines, in any encoding and with any line ends."""

import codecs
import io
from collections.abc import Iterator
from typing import TypeAlias

from tapewatch.formats.files.opening import Source
from tapewatch.market.errors import CannotRun, InvalidEvent, quoted
from tapewatch.market.limits import MAX_RECORD_BYTES

Line: TypeAlias = tuple[int, str]

BOM = "\ufeff"
FIX_START = "8=FIX"
MARK_UNDECODED = "tapewatch-mark"
# Lone surrogates, which no decoded text holds.
_UNDECODED, _OVERLONG = "\udcff", "\udcfe"
_HEAD_LINES = 1000
_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}

# Marking instead of failing lets a code page pass in titles, comments and unused columns.
codecs.register_error(MARK_UNDECODED, lambda error: (_UNDECODED, getattr(error, "end", 0)))


class Ambiguous(InvalidEvent):
    """A value that needs an option to be read. In a file's first record it stops the command."""


def encoding_of(head: bytes, named: str | None = None) -> str:
    """What the file marks wins over the option, which covers all the files of a command."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[0:64:2], head[1:64:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if 2 * zeros.count(0) > len(zeros) and 0 not in letters:
            return encoding
    return named or "utf-8"


def readable(text: str) -> str:
    """The text, unless it stands for a line that was too long or holds bytes that were not decoded."""
    if text == _OVERLONG:
        raise InvalidEvent(f"the line is longer than the limit of {MAX_RECORD_BYTES:,} characters")
    if _UNDECODED in text:
        raise InvalidEvent("some bytes are not valid text; name the file's encoding, as in --encoding cp1252")
    return text


def is_overlong(text: str) -> bool:
    return text == _OVERLONG


def read_lines(source: Source, named_encoding: str | None) -> Iterator[Line]:
    """Each line that is not blank, with its line end. A line that damage cut off is dropped."""
    encoding = encoding_of(source.head, named_encoding)
    try:
        read_line = io.TextIOWrapper(source.stream, encoding, MARK_UNDECODED).readline
        number = 0
        while text := read_line(MAX_RECORD_BYTES + 1):
            number += 1
            while text[-1] != "\n" and len(text) > MAX_RECORD_BYTES:
                # A raw FIX log is one endless line, so it is broken between messages.
                cut = text.rfind(FIX_START)
                if cut > 0:
                    yield number, text[:cut]
                    text = text[cut:] + read_line(cut)
                    continue
                yield number, _OVERLONG
                while text and text[-1] != "\n":
                    text = read_line(MAX_RECORD_BYTES)
                text = "\n"
            if not text.isspace() and (text[-1] == "\n" or not source.damage):
                yield number, text
    except (LookupError, UnicodeError) as error:
        cause = f"{source.name} cannot be read as {quoted(encoding)} ({error})"
        raise CannotRun(f"{cause}; name its encoding, as in --encoding cp1252") from error


def first_lines(lines: Iterator[Line]) -> list[Line]:
    """Take enough lines to tell the format, and how numbers and dates are spelled."""
    head, length = [], 0
    for line in lines:
        head.append(line)
        length += len(line[1])
        if len(head) >= _HEAD_LINES or length > 2 * MAX_RECORD_BYTES:
            break
    return head
