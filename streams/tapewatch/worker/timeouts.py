"""When events stop waiting for quotes. This is the only place where the wall clock can touch a result."""

from collections import deque

from tapewatch.engine.engine import Arrivals

LONGEST_WAIT_S = 300
"""While quotes keep coming but never reach an event, whose timestamp is then most likely wrong."""
_PRODUCERS_RETURN_S = 15


class EventTimeouts:
    def __init__(self, wait_s: float, now: float) -> None:
        self._wait_s = wait_s
        self.quoted_at = self._no_time_out_before = now
        self._arrivals: deque[tuple[float, Arrivals]] = deque()

    def note_quotes(self, now: float) -> None:
        self.quoted_at = now

    def note_outage(self, now: float) -> None:
        """Kafka has just come back. Quotes are silent because their producers have yet to notice."""
        self._no_time_out_before = now + _PRODUCERS_RETURN_S

    def note_arrivals(self, arrivals: Arrivals, now: float) -> None:
        if not self._arrivals or self._arrivals[-1][1] != arrivals:
            self._arrivals.append((now, arrivals))

    def note_judged(self, judged: Arrivals) -> None:
        """Forget the arrivals that no longer wait."""
        while self._arrivals and all(a <= b for a, b in zip(self._arrivals[0][1], judged, strict=True)):
            self._arrivals.popleft()

    def order_read_at(self, number: int) -> float:
        return next(at for at, arrivals in self._arrivals if arrivals.orders > number)

    def timed_out(self, now: float, *, at_end: bool, keeping_up: bool, crowded: bool) -> Arrivals:
        """`crowded` says that no more orders can be read until some leave."""
        silent = at_end and now - self.quoted_at >= self._wait_s
        expired = Arrivals()
        if (silent or keeping_up) and now >= self._no_time_out_before:
            before = now - (self._wait_s if silent else max(self._wait_s, LONGEST_WAIT_S))
            for at, arrivals in self._arrivals:
                if at > before:
                    # Or a backlog of orders would sit out the whole wait again for each queueful.
                    return arrivals if silent and crowded and not any(expired) else expired
                expired = arrivals
        return expired
