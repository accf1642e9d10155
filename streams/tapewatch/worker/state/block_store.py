"""The storage behind the Faust table. It is on disk, or every book would be in memory twice."""

import sqlite3
import threading
from collections.abc import Iterator, MutableMapping
from typing import Any

from tapewatch.market.errors import CannotRun


class BlockStore(MutableMapping[str, bytes]):
    """A temporary database with no name, so that nothing is left behind even after SIGKILL."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._database = sqlite3.connect("", check_same_thread=False, isolation_level=None)
        self._run("PRAGMA page_size = 65536")
        self._run("PRAGMA journal_mode = OFF")
        self._run("PRAGMA secure_delete = OFF")
        self._run("CREATE TABLE blocks (key TEXT PRIMARY KEY, value BLOB)")

    def _run(self, statement: str, *values: object) -> list[Any]:
        try:
            with self._lock:
                return [row[0] for row in self._database.execute(statement, values)]
        except sqlite3.OperationalError as error:
            raise CannotRun(f"cannot keep snapshots on disk: {error}; point TMPDIR at more space") from error

    def __getitem__(self, key: str) -> bytes:
        found: list[bytes] = self._run("SELECT value FROM blocks WHERE key = ?", key)
        if not found:
            raise KeyError(key)
        return found[0]

    def __setitem__(self, key: str, value: bytes) -> None:
        self._run("INSERT OR REPLACE INTO blocks VALUES (?, ?)", key, value)

    def __delitem__(self, key: str) -> None:
        """A missing key is no error, since Faust's thread may just have deleted it."""
        self._run("DELETE FROM blocks WHERE key = ?", key)

    def __iter__(self) -> Iterator[str]:
        return iter(self._run("SELECT key FROM blocks WHERE key IS NOT NULL"))

    def __len__(self) -> int:
        return len(list(iter(self)))
