"""Puts our routes on a worker's web server."""

from typing import Any, cast

from aiohttp import web

from tapewatch.kafka.worker import Worker
from tapewatch.web.answers import as_json


def install(worker: Worker) -> None:
    async def health(_request: web.Request) -> web.Response:
        stall = worker.watchdog.stall()
        return as_json({"healthy": not stall, "problem": stall}, 503 if stall else 200)

    async def readiness(_request: web.Request) -> web.Response:
        ready = worker.runner.ownership.settled and not worker.context.stopping.is_set()
        return as_json({"ready": ready}, 200 if ready else 503)

    async def coverage(_request: web.Request) -> web.Response:
        counts = worker.context.coverage
        checks = [check._asdict() | {"blind": check.blind} for check in counts.by_check()]
        return as_json({"events": dict(counts.events), "checks": checks})

    routes = [web.get("/healthz", health), web.get("/readyz", readiness), web.get("/api/coverage", coverage)]
    cast(Any, worker.app.web).web_app.add_routes(routes)
