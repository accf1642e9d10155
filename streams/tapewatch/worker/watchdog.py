"""Notices a worker that has stopped working, so that it can exit and be replaced."""

import time

from tapewatch.worker.runner import Runner

_FROZEN_AFTER_S = 10
"""A gap this long between looks means that the process itself was frozen."""


class Watchdog:
    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        self._member_at = self._assigned_at = self._awake_at = self._looked_at = time.monotonic()

    def stall(self) -> str | None:
        """What has made no progress for too long, if anything. Never blocks."""
        now, context, ownership = time.monotonic(), self._runner.context, self._runner.ownership
        if now - self._looked_at > _FROZEN_AFTER_S:
            self._awake_at = now
        self._looked_at = now
        if ownership.assigned is not None:
            self._assigned_at = now
        since = {
            "the engine has completed no round of work": context.progressed_at,
            "the group has given no assignment": self._assigned_at,
            "this worker has had no place in the group": self._member_at,
            "a partition has failed to commit": min(ownership.failing_since.copy().values(), default=now),
        }
        for symptom, last_at in since.items():
            if now - max(last_at, self._awake_at) > context.options.stall_timeout_s:
                return f"{symptom} for {context.options.stall_timeout_s:g} s"
        return None

    def note_group(self, member_at: float, recovering_at: float) -> None:
        """A long table recovery is not a stalled rebalance."""
        self._member_at = max(self._member_at, member_at)
        self._assigned_at = max(self._assigned_at, recovering_at)
