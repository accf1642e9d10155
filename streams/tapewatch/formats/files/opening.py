"""A path to the streams that it holds, through gzip, zstd and zip."""

import gzip
import io
import lzma
import os
import re
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack
from functools import partial
from itertools import chain
from pathlib import Path, PurePosixPath
from typing import Any, BinaryIO

import zstandard

from tapewatch.market.errors import CannotRun, quoted

OFFICE_DOCUMENT = rb"PK\x03\x04.{26}(\[Content_Types\]|mimetype|_rels/|docProps/|xl/)"
"""A zip archive that is not to be opened as one."""

_CHUNK_BYTES = 1 << 16
_HEAD_BYTES = 512
# zstandard cannot cap its output, and a kilobyte of input yields at most 32 MB.
_ZSTD_STEP_BYTES = 1024
_MOST_LAYERS = 4
_DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError, zstandard.ZstdError, zipfile.BadZipFile)
# What zipfile raises besides, for passwords, unknown methods and garbled directories.
_ZIP_REFUSALS = (*_DAMAGE, RuntimeError, ValueError, OverflowError)
_LITTER = {"__MACOSX", ".DS_Store", "Thumbs.db", "desktop.ini"}


class Source:
    """One stream of bytes. Damage ends it like an end of file, so that readers keep what came before."""

    def __init__(self, name: str, chunks: Iterator[bytes], outer: "Source | None" = None) -> None:
        self.name = name
        self.in_archive: bool = outer is not None and (outer.in_archive or name != outer.name)
        self._outer = outer
        self._damage: str | None = None
        chunks = self._until_damage(chunks)
        self.head = b""
        while len(self.head) < _HEAD_BYTES and (chunk := next(chunks, b"")):
            self.head += chunk
        self.stream: BinaryIO = io.BufferedReader(_Chunks(chain([self.head], chunks)), _CHUNK_BYTES)

    @property
    def damage(self) -> str | None:
        """Why the stream ended early, once it has."""
        return (self._outer.damage if self._outer else None) or self._damage

    def _until_damage(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        try:
            yield from filter(None, chunks)
        except _DAMAGE as error:
            self._damage = str(error) or "it ends too early"


class _Chunks(io.RawIOBase):
    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks = chunks
        self._rest = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        rest = self._rest or memoryview(next(self._chunks, b""))
        count = min(len(buffer), len(rest))
        buffer[:count], self._rest = rest[:count], rest[count:]
        return count


def _chunks(stream: Any) -> Iterator[bytes]:
    return iter(partial(stream.read1, _CHUNK_BYTES), b"")


def _unzstd(stream: BinaryIO) -> Iterator[bytes]:
    """zstandard's own stream reader takes a cut-off frame for a clean end."""
    decompressor = zstandard.ZstdDecompressor()
    frame = decompressor.decompressobj()
    while data := stream.read(_ZSTD_STEP_BYTES):
        while data:
            if frame.eof:
                frame = decompressor.decompressobj()
            yield frame.decompress(data)
            data = frame.unused_data if frame.eof else b""
    if not frame.eof:
        raise EOFError("it ends inside a zstd frame")


def _is_zstd(head: bytes) -> bool:
    skippable_frame = head[1:4] == b"\x2a\x4d\x18" and head[0] >> 4 == 5
    return head.startswith(zstandard.FRAME_HEADER) or skippable_frame


def _is_zip(head: bytes) -> bool:
    return head.startswith((b"PK\x03\x04", b"PK\x05\x06")) and not re.match(OFFICE_DOCUMENT, head, re.DOTALL)


def _is_litter(member: zipfile.ZipInfo) -> bool:
    path = PurePosixPath(member.filename)
    return member.filename.endswith("/") or path.name.startswith("._") or not _LITTER.isdisjoint(path.parts)


def _member_chunks(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[bytes]:
    try:
        with archive.open(member) as stream:
            # zipfile drops the read in which it finds a fault, so small reads lose least.
            yield from iter(partial(stream.read, io.DEFAULT_BUFFER_SIZE), b"")
    except _ZIP_REFUSALS as error:
        raise zipfile.BadZipFile(error) from error


def _members(outer: Source, file: BinaryIO, layers: int) -> Iterator[Source]:
    try:
        archive = zipfile.ZipFile(file)
    except _ZIP_REFUSALS as error:
        cause = f"{outer.name} is a zip archive that is cut short or damaged ({error})"
        raise CannotRun(f"{cause}; fetch it again, or repair it with zip -FF") from error
    with archive:
        members = [member for member in archive.infolist() if not _is_litter(member)]
        if any(member.flag_bits & 1 for member in members):
            raise CannotRun(f"{outer.name} is protected by a password; unpack it first")
        for member in members:
            name = member.filename if member.filename.isprintable() else quoted(member.filename)
            source = Source(f"{outer.name}:{name}", _member_chunks(archive, member), outer)
            yield from _unpacked(source, layers + 1)


def _unpacked(source: Source, layers: int) -> Iterator[Source]:
    if layers > _MOST_LAYERS:
        raise CannotRun(f"{source.name} has more than {_MOST_LAYERS} layers of compression; unpack it first")
    if source.head.startswith(b"\x1f\x8b"):
        unzipped = _chunks(gzip.GzipFile(fileobj=source.stream))
        yield from _unpacked(Source(source.name, unzipped, source), layers + 1)
    elif _is_zstd(source.head):
        yield from _unpacked(Source(source.name, _unzstd(source.stream), source), layers + 1)
    elif _is_zip(source.head):
        # A zip archive is read from its end, which a pipe cannot offer.
        with ExitStack() as stack:
            try:
                copy = stack.enter_context(tempfile.TemporaryFile())
                copy.writelines(_chunks(source.stream))
                copy.flush()
            except OSError as error:
                cause = f"cannot make a temporary copy of {source.name}: {error.strerror}"
                raise CannotRun(f"{cause}; set TMPDIR to a folder with room") from error
            yield from _members(source, copy, layers)
    else:
        yield source


class _Counted(io.RawIOBase):
    """Reports the bytes read from a file, and never more than it holds however often zipfile goes back."""

    def __init__(self, file: Any, on_progress: Callable[[int], None]) -> None:
        self._file = file
        self._on_progress = on_progress
        self._unreported_bytes = sys.maxsize
        if file.seekable():
            start = file.tell()
            self._unreported_bytes = file.seek(0, os.SEEK_END) - start
            file.seek(start)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return bool(self._file.seekable())

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return int(self._file.seek(offset, whence))

    def readinto(self, buffer: Any) -> int:
        count: int = self._file.readinto1(buffer)
        fresh = min(count, self._unreported_bytes)
        self._unreported_bytes -= fresh
        self._on_progress(fresh)
        return count


def open_sources(path: Path, on_progress: Callable[[int], None]) -> Generator[Source, None, None]:
    """The file's content, or each member of an archive. Read each before asking for the next."""
    with ExitStack() as stack:
        piped = str(path) == "-"
        name = "standard input" if piped else str(path)
        try:
            opened = sys.stdin.buffer if piped else stack.enter_context(path.open("rb"))
            file = io.BufferedReader(_Counted(opened, on_progress))
        except OSError as error:
            raise CannotRun(f"cannot read {name}: {error.strerror}; name a readable file") from error
        source = Source(name, _chunks(file))
        if _is_zip(source.head) and file.seekable():
            yield from _members(source, file, 0)
        else:
            yield from _unpacked(source, 0)
