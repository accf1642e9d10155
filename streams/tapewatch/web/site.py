"""Puts the console and every route on a worker's web server."""

import logging
import threading
from functools import partial
from pathlib import Path

from aiohttp import web

from tapewatch.market.exchanges import EXCHANGES
from tapewatch.rules.caveats import Caveat
from tapewatch.rules.registry import FOLDERS, RULES
from tapewatch.rules.rule import Result, Rule
from tapewatch.web.access import Access, guard, without_request_text
from tapewatch.web.alert_reader import AlertReader
from tapewatch.web.alert_store import AlertStore
from tapewatch.web.alerts import AlertRoutes
from tapewatch.web.answers import as_json
from tapewatch.web.coverage import coverage
from tapewatch.web.metrics import Metrics
from tapewatch.web.nbbo import nbbo
from tapewatch.web.settings import settings
from tapewatch.web.workers import Workers
from tapewatch.worker.app import Worker

_CONSOLE = Path(__file__).with_name("console")
_COLOURS = {"floor": "violet", "tape": "amber"}
# Not left to the system's table, which on some machines calls scripts plain text.
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


async def _health(worker: Worker, _request: web.Request) -> web.Response:
    stall = worker.watchdog.stall()
    return as_json({"healthy": not stall, "problem": stall}, 503 if stall else 200)


async def _readiness(worker: Worker, _request: web.Request) -> web.Response:
    ownership = worker.runner.ownership
    ready = ownership.settled and not worker.context.stopping.is_set()
    return as_json({"ready": ready, "partitions": sorted(ownership.owned.copy())}, 200 if ready else 503)


async def _report(workers: Workers, _request: web.Request) -> web.Response:
    return as_json(await workers.own_report())


def _entry(rule: Rule) -> dict[str, str]:
    colour = "red" if rule.evidence.shape == "audit" else _COLOURS.get(FOLDERS[rule.code], "blue")
    return {"rule": rule.citation, "meaning": rule.meaning, "colour": colour}


async def _glossary(_request: web.Request) -> web.Response:
    return as_json(
        {
            "codes": {code: _entry(rule) for code, rule in RULES.items()},
            "reasons": {result.reason: result.meaning for result in Result if result.reason},
            "caveats": {caveat.value: caveat.meaning for caveat in Caveat},
            "exchanges": {exchange.letter: exchange.name for exchange in EXCHANGES},
        }
    )


def _file_route(file: Path) -> web.RouteDef:
    body = file.read_bytes()

    async def send(_request: web.Request) -> web.Response:
        return web.Response(body=body, content_type=_MEDIA_TYPES[file.suffix], charset="utf-8")

    return web.get("/" if file.name == "index.html" else f"/console/{file.name}", send)


def install(worker: Worker, access: Access) -> None:
    """Call before the worker runs. It starts the thread that reads alerts, which ends with the worker."""
    context, workers, store = worker.context, Workers(worker, access.token), AlertStore()
    reader = AlertReader(context.cluster, store, context.stopping)
    alerts = AlertRoutes(store, reader, context.schedule.rulebook.classes)
    app = worker.web_app
    app.cleanup_ctx.append(workers.coverage.keep_marking)
    app.middlewares.append(guard(access, workers.own_url))
    app.add_routes(
        [
            web.get("/healthz", partial(_health, worker)),
            web.get("/readyz", partial(_readiness, worker)),
            web.get("/metrics", Metrics(workers).scrape),
            web.get("/api/alerts", alerts.page),
            web.get("/api/alerts.csv", alerts.export),
            web.get("/api/alerts/{id}", alerts.one),
            web.get("/api/alerts/{id}/drawing", alerts.drawing),
            web.get("/api/nbbo/{series:.*}", partial(nbbo, workers)),
            web.get("/api/coverage", partial(coverage, workers)),
            web.get("/api/settings", partial(settings, workers)),
            web.get("/api/worker", partial(_report, workers)),
            web.get("/api/glossary", _glossary),
            *(_file_route(file) for file in _CONSOLE.iterdir() if file.suffix in _MEDIA_TYPES),
        ]
    )
    logging.getLogger("aiohttp.server").addFilter(without_request_text)
    threading.Thread(target=reader.run, name="alerts", daemon=True).start()
