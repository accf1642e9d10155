"""How far a log has got in event time, in a way that wrong timestamps cannot drag forward."""

import numpy as np

from tapewatch.market.arrays import Ints
from tapewatch.market.times import HOUR_NS, SECOND_NS

WINDOW = 255
_LONGEST_QUOTE_STEP_NS = 60 * SECOND_NS
_LONGEST_HEARTBEAT_STEP_NS = 24 * HOUR_NS


class Clock:
    """A function of the log's last few timestamps alone, so it also steps back when they do."""

    def __init__(self) -> None:
        self.stamps: Ints = np.zeros(WINDOW, np.int64)
        self.ends_with_heartbeat = False
        self.steady_ns = 0
        """Their median: only a majority of wrong timestamps can move it."""

    def observe(self, ts_ns: Ints, ends_with_heartbeat: bool = False) -> None:
        self.stamps = np.concatenate([self.stamps, ts_ns[-WINDOW:]])[-WINDOW:]
        self.ends_with_heartbeat = ends_with_heartbeat
        self.steady_ns = int(np.partition(self.stamps, WINDOW // 2)[WINDOW // 2])

    def _believed_last_ns(self) -> int:
        """The last timestamp, unless it leaps from the one before."""
        previous_ns, last_ns = self.stamps[-2:].tolist()
        if self.ends_with_heartbeat:
            return (
                int(last_ns) if not previous_ns or last_ns - previous_ns <= _LONGEST_HEARTBEAT_STEP_NS else 0
            )
        return int(last_ns) if last_ns - previous_ns <= _LONGEST_QUOTE_STEP_NS else 0

    def now_ns(self, at_end: bool) -> int:
        """At the end of the log there is no more evidence to wait for, so the last timestamp counts too."""
        return max(self.steady_ns, self._believed_last_ns() if at_end else 0)

    def complete_through_ns(self, skew_ns: int, at_end: bool) -> int:
        """No quote at or before this time is still to come."""
        promised_ns = self._believed_last_ns() if at_end and self.ends_with_heartbeat else 0
        return max(self.now_ns(at_end) - skew_ns, promised_ns) - 1
