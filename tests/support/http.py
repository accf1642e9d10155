"""Asking a worker's web server, with no proxy in between."""

from contextlib import closing
from http.client import HTTPConnection
from typing import NamedTuple

import orjson


class Answer(NamedTuple):
    status: int
    headers: dict
    body: bytes

    @property
    def json(self):
        return orjson.loads(self.body)


def ask(port, path, headers=None, method="GET"):
    """Its status is None while nothing listens."""
    with closing(HTTPConnection("127.0.0.1", port, timeout=30)) as connection:
        try:
            connection.request(method, path, headers=headers or {})
        except ConnectionRefusedError:
            return Answer(None, {}, b"")
        response = connection.getresponse()
        return Answer(response.status, dict(response.headers), response.read())
