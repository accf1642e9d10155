"""Coverage, summed over the workers of the group."""

from collections import Counter

from aiohttp import web

from tapewatch.engine.coverage import summarise
from tapewatch.rules.rule import Result
from tapewatch.web.answers import as_json
from tapewatch.web.workers import Workers


async def coverage(workers: Workers, _request: web.Request) -> web.Response:
    reports = await workers.reports()
    events = Counter[str]()
    results: list[tuple[tuple[str, Result], int]] = []
    unwatched = set(range(workers.own.context.partitions))
    for report in reports:
        events.update(report.pop("events", {}))
        results += [((code, Result[name]), times) for code, name, times in report.pop("results", [])]
        unwatched -= {status["partition"] for status in report.get("partitions", [])}
    return as_json(
        {
            "events": events,
            "checks": [check._asdict() | {"blind": check.blind} for check in summarise(results)],
            "complete": not unwatched and not any("error" in report for report in reports),
            "unreported_partitions": sorted(unwatched),
            "workers": reports,
        }
    )
