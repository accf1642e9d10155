"""The two ways things go wrong: one record is bad, or the job cannot be done."""

import reprlib

_BRIEF = reprlib.Repr()
_BRIEF.maxstring = _BRIEF.maxother = 60
_BRIEF.maxlevel = 2


class InvalidEvent(ValueError):
    """One event cannot be used. The message is the cause; the caller adds the place."""


class CannotRun(Exception):
    """A command cannot do its job. The message is one line: the cause, then the remedy."""


def quoted(value: object) -> str:
    """Show a user's value in a message: short, and with control characters escaped."""
    return _BRIEF.repr(value)
