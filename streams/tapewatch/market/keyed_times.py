"""Many sorted lists of times, each under a key, searched all at once."""

import numpy as np

from tapewatch.market.arrays import Ints, distinct


class KeyedTimes:
    """A key and a time do not fit one integer, but a key and the time's rank do."""

    def __init__(self, keys: Ints, ts_ns: Ints) -> None:
        """Takes at least one pair. They are in order of key, then time."""
        self.keys, self.ts_ns = keys.astype(np.int64, copy=False), ts_ns
        self._times = distinct(ts_ns)
        self._codes = self._code(self.keys, ts_ns)

    def __len__(self) -> int:
        return len(self.keys)

    def _code(self, keys: Ints, ts_ns: Ints) -> Ints:
        return keys.astype(np.int64) * (len(self._times) + 1) + self._times.searchsorted(ts_ns, "right")

    def _found(self, keys: Ints, positions: Ints) -> Ints:
        inside = (positions >= 0) & (positions < len(self))
        return np.where(inside & (self.keys.take(positions, mode="clip") == keys), positions, -1)

    def last_through(self, keys: Ints, ts_ns: Ints) -> Ints:
        """The position of each key's last time at or before the given one, or -1."""
        return self._found(keys, self._codes.searchsorted(self._code(keys, ts_ns), "right") - 1)

    def first_after(self, keys: Ints, ts_ns: Ints) -> Ints:
        """The position of each key's first time after the given one, or -1."""
        return self._found(keys, self._codes.searchsorted(self._code(keys, ts_ns), "right"))
