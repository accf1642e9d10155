"""Standard error: messages, logs and progress bars."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import partial

import orjson
from rich.console import Console
from rich.progress import Progress

_REPEAT_AFTER_S = 10

stderr = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


def printable(text: str) -> str:
    """Users' text cannot move the cursor, start a line or set a colour."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def say(text: str, style: str | None = None) -> None:
    stderr.print(printable(text), style=style)


class _LogLines(logging.Handler):
    def __init__(self, *, stamped: bool, as_json: bool) -> None:
        super().__init__()
        self._stamped, self._as_json = stamped, as_json
        self._last_at: dict[tuple[str, int], float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        """While Kafka is away, Faust's client repeats the same few lines many times a second."""
        if record.name.startswith("aiokafka"):
            source = (record.pathname, record.lineno)
            if record.created - self._last_at.get(source, 0) < _REPEAT_AFTER_S:
                return False
            self._last_at[source] = record.created
        return True

    def emit(self, record: logging.LogRecord) -> None:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        level, message = record.levelname.lower(), record.getMessage()
        trace = logging.Formatter().formatException(record.exc_info) if record.exc_info else ""
        if self._as_json:
            entry = {"time": time, "level": level, "logger": record.name, "message": printable(message)}
            print(orjson.dumps(entry | ({"trace": trace} if trace else {})).decode(), file=sys.stderr)
            return
        say(f"{time} {level} {message}" if self._stamped else f"{level}: {message}")
        for line in trace.splitlines():
            say(f"    {line}")


def log_to_stderr(*, stamped: bool = False, as_json: bool = False) -> None:
    """Our own progress and warnings, and libraries' errors. A service's lines are `stamped` with the time."""
    logging.basicConfig(
        handlers=[_LogLines(stamped=stamped, as_json=as_json)], level=logging.ERROR, force=True
    )
    logging.getLogger("tapewatch").setLevel(logging.INFO)


@contextmanager
def progress(
    description: str, total: int | None, *, beside_results: bool = False
) -> Iterator[Callable[[int], None]]:
    """Yields a function that advances a bar, unless there is no terminal or results would cut through it."""
    if not stderr.is_terminal or (beside_results and sys.stdout.isatty()):
        yield lambda _amount: None
        return
    with Progress(console=stderr, transient=True, redirect_stdout=False) as bars:
        yield partial(bars.advance, bars.add_task(description, total=total))
