"""The routes that list, show and export alerts."""

import asyncio
import re

import orjson
from aiohttp import web

from tapewatch.market.errors import InvalidEvent, quoted
from tapewatch.market.exchanges import parse_exchange
from tapewatch.market.symbols import Classes, parse_root
from tapewatch.messages import fields
from tapewatch.messages.fields import Json, optional, without_nulls
from tapewatch.rules.registry import RULES
from tapewatch.web.alert_reader import AlertReader
from tapewatch.web.alert_store import AlertStore, Rank
from tapewatch.web.answers import Refusal, as_json, parameters
from tapewatch.web.drawing import drawing
from tapewatch.web.spreadsheet import alerts_csv

_FILTERS = ("code", "class", "exchange", "member", "ref")
_DEFAULT_PAGE, _LARGEST_PAGE = 100, 1_000
_CURSOR = re.compile(r"([0-9]{1,19})-(.+)")


def _rank(cursor: str) -> Rank:
    if not (match := _CURSOR.fullmatch(cursor)):
        raise InvalidEvent(f"{quoted(cursor)} is not the `next` of an earlier page")
    return int(match[1]), match[2]


def _limit(text: str) -> int:
    return fields.whole_number(1, _LARGEST_PAGE)(int(text) if re.fullmatch("[0-9]{1,9}", text) else text)


class AlertRoutes:
    def __init__(self, store: AlertStore, reader: AlertReader, classes: Classes) -> None:
        self._store, self._reader, self._classes = store, reader, classes

    def _wanted(self, asked: Json) -> Json:
        wanted = {
            "code": optional(asked, "code", fields.word_of(*RULES), None),
            "class": optional(asked, "class", lambda name: self._classes.of_root(parse_root(name)), None),
            "exchange": optional(asked, "exchange", lambda name: chr(parse_exchange(name)), None),
            "member": asked.get("member"),
            "ref": asked.get("ref"),
        }
        return without_nulls(wanted)

    def _require_all_read(self) -> None:
        if self._reader.problem:
            raise Refusal(503, f"this worker cannot read the alert topics: {self._reader.problem}")
        if self._reader.loading:
            raise Refusal(503, "this worker is still reading recent alerts; try again in a moment")

    async def page(self, request: web.Request) -> web.Response:
        asked = parameters(request, *_FILTERS, "limit", "before")
        before = optional(asked, "before", _rank, None)
        limit = optional(asked, "limit", _limit, _DEFAULT_PAGE)
        state = {"loading": self._reader.loading, "problem": self._reader.problem}
        page = await asyncio.to_thread(self._store.page, self._wanted(asked), before, limit)
        cursor = "{}-{}".format(*page.next) if page.next else None
        return as_json(page._asdict() | {"next": cursor, "ignored": self._reader.ignored} | state)

    def _whole(self, request: web.Request) -> bytes:
        alert_id = request.match_info["id"]
        if whole := self._store.whole(alert_id):
            return whole
        self._require_all_read()
        raise Refusal(
            404, f"alert {quoted(alert_id)} is not among the recent ones; `tapewatch tail` reads all"
        )

    async def one(self, request: web.Request) -> web.Response:
        return web.Response(body=self._whole(request), content_type="application/json")

    async def drawing(self, request: web.Request) -> web.Response:
        alert = orjson.loads(self._whole(request))
        return as_json(drawing(alert["code"], alert["evidence"]))

    async def export(self, request: web.Request) -> web.Response:
        wanted, store = self._wanted(parameters(request, *_FILTERS)), self._store
        self._require_all_read()  # a file has no place to say that it is incomplete
        body = await asyncio.to_thread(lambda: alerts_csv(store.page(wanted, None, store.most).alerts))
        saved = {"Content-Disposition": 'attachment; filename="alerts.csv"'}
        return web.Response(body=body, content_type="text/csv", charset="utf-8", headers=saved)
