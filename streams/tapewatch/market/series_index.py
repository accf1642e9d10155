"""Numbers each series, a whole array at a time: an open-addressing hash table in numpy."""

import numpy as np

from tapewatch.market.arrays import Ints, Records, opaque
from tapewatch.market.limits import MAX_SERIES
from tapewatch.market.symbols import well_formed

UNLISTED = 0
"""The number of every series that is not in the index."""
KEY = np.dtype([("root", "<u8"), ("contract", "<i8")])
_SLOTS_PER_SERIES = 8
_MIX_ROOT, _MIX_BOTH = np.uint64(0xD6E8FEB86659FD93), np.uint64(0x9E3779B97F4A7C15)


class SeriesIndex:
    """A series keeps its number until it is removed. Another may then get that number."""

    def __init__(self, keys: Records | None = None) -> None:
        self.keys = np.zeros(1, KEY) if keys is None else keys
        """By number. A root of zero marks a number that is free."""
        self._free: Ints
        self._table: Ints
        self._rebuild()

    def __len__(self) -> int:
        return len(self.keys) - 1 - len(self._free)

    def find(self, roots: Ints, contracts: Ints) -> Ints:
        slots = self._home_slots(roots, contracts)
        numbers = self._table.take(slots).astype(np.intp)
        found = self.keys.take(numbers)
        mismatched = np.flatnonzero((found["root"] != roots) | (found["contract"] != contracts))
        probe = 0
        while len(mismatched := mismatched[numbers[mismatched] != UNLISTED]):
            probe += 1
            numbers[mismatched] = tried = self._table.take(slots[mismatched] + probe, mode="wrap")
            found = self.keys.take(tried)
            mismatched = mismatched[
                (found["root"] != roots[mismatched]) | (found["contract"] != contracts[mismatched])
            ]
        return numbers

    def number(self, roots: Ints, contracts: Ints) -> Ints:
        """Like `find`, but it first lists those that it can."""
        numbers = self.find(roots, contracts)
        if len(new := np.flatnonzero(numbers == UNLISTED)):
            self.add(roots[new], contracts[new])
            numbers[new] = self.find(roots[new], contracts[new])
        return numbers

    def add(self, roots: Ints, contracts: Ints) -> None:
        """List series that `find` did not know, in order, but for malformed ones and those past the limit."""
        keys = np.empty(len(roots), KEY)
        keys["root"], keys["contract"] = roots, contracts
        keys = keys[well_formed(roots, contracts)]
        firsts = np.sort(np.unique(opaque(keys), return_index=True)[1])
        keys = keys.take(firsts[: MAX_SERIES - len(self)])
        if not len(keys):
            return
        if len(keys) > len(self._free):
            spare = np.zeros(max(len(keys), len(self.keys) // 8, 256), KEY)
            self._free = np.concatenate([self._free, len(self.keys) + np.arange(len(spare))])
            self.keys = np.concatenate([self.keys, spare])
        numbers, self._free = self._free[: len(keys)], self._free[len(keys) :]
        self.keys[numbers] = keys
        if len(self) * _SLOTS_PER_SERIES > 2 * len(self._table):
            self._rebuild()
        else:
            self._place(numbers)

    def remove(self, numbers: Ints) -> None:
        self.keys[numbers] = (0, 0)
        self._rebuild()

    def _rebuild(self) -> None:
        self._free = np.flatnonzero(self.keys["root"] == 0)[1:]
        bits = max(10, (len(self) * _SLOTS_PER_SERIES).bit_length())
        self._shift = np.uint64(64 - bits)
        self._table = np.zeros(1 << bits, np.int32)
        self._place(np.flatnonzero(self.keys["root"]))

    def _place(self, numbers: Ints) -> None:
        slots = self._home_slots(self.keys["root"][numbers], self.keys["contract"][numbers])
        while len(numbers):
            empty = self._table[slots] == UNLISTED
            self._table[slots[empty]] = numbers[empty]
            lost = self._table[slots] != numbers
            numbers, slots = numbers[lost], (slots[lost] + 1) % len(self._table)

    def _home_slots(self, roots: Ints, contracts: Ints) -> Ints:
        mixed = roots * _MIX_ROOT
        mixed ^= contracts.view(np.uint64)
        mixed *= _MIX_BOTH
        mixed >>= self._shift
        return mixed.view(np.int64)
