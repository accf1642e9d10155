"""Asking this worker's engine, and the other workers. A question passed on is never passed on again."""

import asyncio
import time
from collections.abc import Callable
from typing import TypeVar

import aiohttp
import orjson

from tapewatch.market.times import format_time
from tapewatch.messages.fields import Json, an_object
from tapewatch.web.answers import Refusal
from tapewatch.web.recent_coverage import RecentCoverage
from tapewatch.worker.app import Worker
from tapewatch.worker.partition import PartitionStatus

HOP_HEADER = "Tapewatch-Hop"
_ENGINE_TIMEOUT_S = 2
_PEER_TIMEOUT_S = 3
T = TypeVar("T")


class Workers:
    def __init__(self, own: Worker, token: str | None) -> None:
        self.own = own
        self.own_url = own.address.url
        self.coverage = RecentCoverage(own.context.coverage)
        self._started = format_time(time.time_ns())
        self._headers = {HOP_HEADER: "1"} | ({"Authorization": f"Bearer {token}"} if token else {})

    async def ask_engine(self, question: Callable[[], T]) -> T:
        try:
            return await asyncio.wait_for(
                asyncio.wrap_future(self.own.runner.ask(question)), _ENGINE_TIMEOUT_S
            )
        except TimeoutError:
            cause = f"the engine did not answer in {_ENGINE_TIMEOUT_S} s: it is busy, or waiting for Kafka"
            raise Refusal(503, cause) from None

    async def statuses(self) -> list[PartitionStatus]:
        owned = self.own.runner.ownership.owned
        return await self.ask_engine(lambda: [owned[partition].status() for partition in sorted(owned)])

    async def ask_peer(self, url: str, path: str) -> Json:
        """Raises the peer's own 404, and 503 for anything else that is not an answer."""
        try:
            async with (
                aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(_PEER_TIMEOUT_S)) as session,
                session.get(url + path, headers=self._headers, allow_redirects=False) as response,
            ):
                status, answer = response.status, an_object(orjson.loads(await response.read()))
        except TimeoutError:
            raise Refusal(503, f"the worker at {url} did not answer in {_PEER_TIMEOUT_S} s") from None
        except aiohttp.ClientError as error:
            cause = f"cannot reach the worker at {url} ({type(error).__name__})"
            raise Refusal(503, f"{cause}; if it is running, check its --web-url") from None
        except ValueError:
            raise Refusal(503, f"what answers at {url} is not a worker; check --web-url") from None
        if status == 401:
            raise Refusal(503, f"the worker at {url} wants another token; give all workers the same one")
        if status == 404:
            raise Refusal(404, str(answer.get("error")))
        if status != 200:
            raise Refusal(503, f"the worker at {url} says: {answer.get('error')}")
        return answer

    async def own_report(self) -> Json:
        partitions = [
            {
                "partition": status.partition,
                "ts": status.clock_ns or None,
                "time": format_time(status.clock_ns) if status.clock_ns else None,
                "lag": sum(status.lag),
                "series": status.series,
                "waiting": status.waiting,
            }
            for status in await self.statuses()
        ]
        return {
            "url": self.own_url,
            "started": self._started,
            "partitions": partitions,
            "events": self.own.context.coverage.events.copy(),
            **self.coverage.total().to_json(),
            "recent": self.coverage.recent().to_json(),
        }

    async def reports(self) -> list[Json]:
        """One for each worker of the group, with only `url` and `error` if it did not answer."""

        async def report(url: str) -> Json:
            try:
                if url == self.own_url:
                    return await self.own_report()
                if (answer := await self.ask_peer(url, "/api/worker")).get("url") != url:
                    raise Refusal(503, f"what answers at {url} is not that worker; check --web-url")
            except Refusal as refusal:
                return {"url": url, "error": str(refusal)}
            return answer

        urls = {self.own_url, *self.own.faust.worker_urls}
        return await asyncio.gather(*map(report, sorted(urls)))
