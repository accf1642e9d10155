"""Answers and refusals, as JSON."""

import orjson
from aiohttp import web


class Refusal(Exception):
    """A request that cannot be met. The message is shown to whoever asked."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


def as_json(value: object, status: int = 200) -> web.Response:
    return web.Response(body=orjson.dumps(value), status=status, content_type="application/json")
