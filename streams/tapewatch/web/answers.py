"""Reading a request's parameters; answers and refusals as JSON."""

import orjson
from aiohttp import web

from tapewatch.market.errors import quoted
from tapewatch.messages.fields import Json


class Refusal(Exception):
    """A request that cannot be met. The message is shown to whoever asked."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


def as_json(value: object, status: int = 200) -> web.Response:
    return web.Response(body=orjson.dumps(value), status=status, content_type="application/json")


def parameters(request: web.Request, *known: str) -> Json:
    """Those that are not empty. A misspelt filter is refused, since it would silently match everything."""
    for name in request.query:
        if name not in known:
            raise Refusal(400, f"{quoted(name)} is not a parameter; this route takes {', '.join(known)}")
        if len(request.query.getall(name)) > 1:
            raise Refusal(400, f"{name} is given more than once")
    return {name: value for name, value in request.query.items() if value}
