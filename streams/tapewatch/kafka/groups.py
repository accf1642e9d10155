"""Who is in a consumer group.

It asks through aiokafka, since librdkafka can abort the whole process when a broker dies during an admin
call to a group's coordinator (librdkafka issue 4605).
"""

import asyncio
from typing import NamedTuple

from aiokafka.admin import AIOKafkaAdminClient  # type: ignore[import-untyped]
from aiokafka.errors import KafkaError, for_code  # type: ignore[import-untyped]

from tapewatch.kafka.cluster import CONNECT_TIMEOUT_S, Cluster, Unavailable
from tapewatch.kafka.python_client import aiokafka_security

_GROUP_ID_NOT_FOUND = 69


class Group(NamedTuple):
    members: int
    stable: bool


def describe_group(cluster: Cluster, name: str) -> Group:
    """Tries for a few seconds, since a coordinator may be moving. Raises Unavailable."""
    return asyncio.run(_keep_asking(cluster, name))


async def _keep_asking(cluster: Cluster, name: str) -> Group:
    clock = asyncio.get_running_loop().time
    deadline = clock() + CONNECT_TIMEOUT_S
    while True:
        try:
            return await _ask(cluster, name)
        except (KafkaError, OSError) as error:
            if clock() > deadline or not getattr(error, "retriable", True):
                cause = f"cannot ask about group {name} ({type(error).__name__})"
                raise Unavailable(f"{cause}; check the brokers and the ACLs") from error
        await asyncio.sleep(0.2)


async def _ask(cluster: Cluster, name: str) -> Group:
    admin = AIOKafkaAdminClient(
        bootstrap_servers=cluster.broker.split(","),
        client_id="tapewatch",
        request_timeout_ms=CONNECT_TIMEOUT_S * 1000,
        **aiokafka_security(cluster),
    )
    try:
        await admin.start()
        (answer,) = await admin.describe_consumer_groups([name])
    finally:
        await admin.close()
    error_code, _, state, _, _, members, *_ = answer.groups[0]
    if error_code not in (0, _GROUP_ID_NOT_FOUND):
        raise for_code(error_code)()
    return Group(len(members), state == "Stable")
