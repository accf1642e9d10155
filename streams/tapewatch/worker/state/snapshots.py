"""Snapshots in the Faust table: compressed blocks, then the manifest that makes them count.

Keys are PARTITION/GENERATION/BLOCK. A generation is never written twice, so neither a crash in
mid-snapshot nor an old owner that is still writing can damage another snapshot.
"""

import secrets
import time
from collections.abc import Callable, Iterable, Iterator, MutableMapping
from typing import NamedTuple

import numpy as np
import orjson
import zstandard

from tapewatch.engine.snapshot import Array, empty_array
from tapewatch.kafka.cluster import Cluster
from tapewatch.kafka.sender import Sender
from tapewatch.kafka.topics import CHANGELOG
from tapewatch.market.errors import CannotRun
from tapewatch.worker.state.journal import Position

VERSION = 1
_BLOCK_BYTES = 768 << 10
_MOST_BLOCKS_UNSENT = 8
_REST_PER_WORK = 4
_MANIFEST = "manifest"

Blocks = MutableMapping[str, bytes]


class BadSnapshot(CannotRun):
    """The latest snapshot is damaged, or from a newer release."""


class Snapshot(NamedTuple):
    position: Position
    journal_offset: int
    arrays: dict[str, Array]
    aliases: dict[str, str] | None = None
    """The root aliases under which orders were being read, if the release that wrote it said."""


def _pieces(arrays: Iterable[Array]) -> Iterator[memoryview]:
    for array in arrays:
        whole = array.view(np.uint8).data
        yield from (whole[start : start + _BLOCK_BYTES] for start in range(0, len(whole), _BLOCK_BYTES))


def encode(snapshot: Snapshot, partition: int) -> Iterator[tuple[str, bytes]]:
    """Keys and values, the manifest last. It uses the arrays up, to free their memory as it goes."""
    generation = f"{partition}/{snapshot.position.sequence:012d}-{secrets.token_hex(4)}"
    compressor = zstandard.ZstdCompressor(level=1, write_checksum=True)
    lengths = {name: len(array) for name, array in snapshot.arrays.items()}
    for number, piece in enumerate(_pieces(map(snapshot.arrays.pop, lengths))):
        yield f"{generation}/{number}", compressor.compress(piece)
    contents = {
        **snapshot.position.to_json(),
        "aliases": snapshot.aliases,
        "journal_offset": snapshot.journal_offset,
        "arrays": lengths,
    }
    yield f"{generation}/{_MANIFEST}", b"%d\n%b" % (VERSION, compressor.compress(orjson.dumps(contents)))


def decode_latest(blocks: dict[str, bytes], partition: int) -> Snapshot | None:
    """It uses the blocks up, to free their memory as it goes."""
    manifests = [key for key in keys_of(blocks, partition) if key.endswith(_MANIFEST)]
    if not manifests:
        return None
    generation = max(manifests).removesuffix(f"/{_MANIFEST}")
    decompress = zstandard.ZstdDecompressor().decompress
    try:
        version, _, packed = blocks[max(manifests)].partition(b"\n")
        if int(version) != VERSION:
            raise BadSnapshot(
                f"snapshot {generation} is of version {int(version)}, and this release reads {VERSION};"
                " run the newer release that wrote it"
            )
        contents = orjson.loads(decompress(packed))
        arrays = {name: empty_array(name, length) for name, length in contents["arrays"].items()}
        for number, piece in enumerate(_pieces(arrays.values())):
            if (block := blocks.pop(f"{generation}/{number}", None)) is None:
                raise ValueError(f"block {number} is missing")
            piece[:] = decompress(block)
        return Snapshot(
            Position.from_json(contents), contents["journal_offset"], arrays, contents.get("aliases")
        )
    except (ValueError, KeyError, TypeError, zstandard.ZstdError) as error:
        raise BadSnapshot(f"snapshot {generation} is damaged ({error})") from error


def keys_of(blocks: Blocks, partition: int) -> list[str]:
    return [key for key in blocks if key.startswith(f"{partition}/")]


def copy_of(blocks: Blocks, partition: int) -> dict[str, bytes]:
    """It starts again if a block vanishes, since a newer snapshot has then just replaced that one."""
    while True:
        keys = keys_of(blocks, partition)
        copy = {key: value for key in keys if (value := blocks.get(key)) is not None}
        if len(copy) == len(keys):
            return copy


def write(
    cluster: Cluster, blocks: Blocks, partition: int, snapshot: Snapshot, rest: Callable[[float], object]
) -> None:
    """Save to the table and its changelog, then delete what came before. Blocks until Kafka has it.

    Between blocks it calls `rest` with the seconds to wait, so that alerts need not wait for the processor.
    """
    sender = Sender(cluster)
    older = keys_of(blocks, partition)
    generations = {key.rpartition("/")[0] for key in older}
    rested_cpu_s = time.thread_time()
    for number, (key, value) in enumerate(encode(snapshot, partition), 1):
        if key.endswith(_MANIFEST) or number % _MOST_BLOCKS_UNSENT == 0:
            sender.flush()
        sender.send(CHANGELOG, key, value, partition)
        blocks[key] = value
        rest((time.thread_time() - rested_cpu_s) * _REST_PER_WORK)
        rested_cpu_s = time.thread_time()
    sender.flush()
    # Manifests go first, even unseen ones, so that none is ever left without its blocks.
    for key in dict.fromkeys([*(f"{generation}/{_MANIFEST}" for generation in generations), *older]):
        sender.send(CHANGELOG, key, None, partition)
        del blocks[key]
    sender.flush()
