"""Array types, and helpers for arrays of records."""

from collections.abc import Sequence
from functools import cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Ints: TypeAlias = NDArray[np.integer[Any]]
Flags: TypeAlias = NDArray[np.bool_]
Records: TypeAlias = NDArray[np.void]


@cache
def _void(size: int) -> np.dtype[np.void]:
    return np.dtype((np.void, size))


def opaque(records: Records) -> Records:
    """The same memory without fields: numpy copies it whole instead of field by field."""
    return records.view(_void(records.dtype.itemsize))


def join(parts: Sequence[Records]) -> Records:
    if len(parts) == 1:
        return parts[0]
    return np.concatenate([opaque(part) for part in parts]).view(parts[0].dtype)


def select(records: Records, wanted: Flags) -> Records:
    return records.take(np.flatnonzero(wanted))


def distinct(values: Ints) -> Ints:
    """In order. Several times faster than np.unique, which hashes."""
    ordered = np.sort(values)
    kept: Ints = ordered[np.append(True, ordered[1:] != ordered[:-1])[: len(ordered)]]
    return kept


def spans(starts: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """Every position in each range(start, stop), and the number of the range that it came from."""
    lengths = stops - starts
    owners = np.repeat(np.arange(len(starts)), lengths)
    return np.arange(len(owners)) + (stops - np.cumsum(lengths))[owners], owners


def byte_set(members: str) -> Flags:
    """A look-up table: byte_set("AB")[codes] says which codes are A or B."""
    table = np.zeros(256, bool)
    table[list(members.encode("latin-1"))] = True
    return table
