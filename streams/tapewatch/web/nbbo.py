"""NBBO look-up, answered by whichever worker owns the series."""

from urllib.parse import quote

from aiohttp import web

from tapewatch.engine.nbbo_feed import look_up
from tapewatch.kafka.publisher import partition_of
from tapewatch.market.symbols import format_series, parse_series
from tapewatch.messages.fields import Json
from tapewatch.web.answers import Refusal, as_json
from tapewatch.web.workers import HOP_HEADER, Workers


async def nbbo(workers: Workers, request: web.Request) -> web.Response:
    worker, series = workers.own, parse_series(request.match_info["series"])
    name, option_class = format_series(*series), worker.context.schedule.rulebook.classes.of(*series)
    partition = partition_of(option_class, worker.context.partitions)
    owned = worker.runner.ownership.owned
    unowned = f"partition {partition} is being handed over or recovered; try again in a moment"

    def from_own_book() -> Json:
        if partition not in owned:
            raise Refusal(503, unowned)
        if not (found := look_up(owned[partition].engine, series)):
            raise Refusal(
                404, f"no quote has been seen for {name} (class {option_class}, partition {partition})"
            )
        return found | {"class": option_class, "partition": partition}

    if partition in owned:
        return as_json(await workers.ask_engine(from_own_book))
    owner = worker.faust.owner_urls.get(partition)
    assigned = worker.runner.ownership.assigned
    if HOP_HEADER in request.headers or assigned is None or partition in assigned:
        raise Refusal(503, unowned)
    if owner in (None, workers.own_url):
        raise Refusal(503, f"the owner of partition {partition} has no address of its own; check --web-url")
    return as_json(await workers.ask_peer(str(owner), f"/api/nbbo/{quote(name)}"))
