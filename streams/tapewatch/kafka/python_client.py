"""What --kafka-config means for aiokafka, which Faust and `doctor` use beside librdkafka."""

import asyncio
from typing import Any

from aiokafka.abc import AbstractTokenProvider  # type: ignore[import-untyped]

from tapewatch.kafka.cluster import Cluster
from tapewatch.kafka.security import OAUTH, tls_context
from tapewatch.kafka.tokens import NoToken, Tokens


class _TokenProvider(AbstractTokenProvider):  # type: ignore[misc]
    def __init__(self, tokens: Tokens, extensions: str) -> None:
        self._tokens = tokens
        self._extensions = dict(pair.split("=", 1) for pair in extensions.split(",") if pair)

    async def token(self) -> str:
        try:
            return (await asyncio.to_thread(self._tokens.current)).text
        except NoToken as error:
            # aiokafka logs this kind of error and connects again. Another kind would end its task.
            raise ConnectionError(str(error)) from error

    def extensions(self) -> dict[str, str]:
        return self._extensions


def aiokafka_security(cluster: Cluster) -> dict[str, Any]:
    """Keyword arguments for any of aiokafka's clients."""
    security = cluster.config.security
    arguments = {
        "security_protocol": security.get("security.protocol", "PLAINTEXT"),
        "ssl_context": tls_context(security),
    }
    if cluster.tokens:
        provider = _TokenProvider(cluster.tokens, security.get(OAUTH + "extensions", ""))
        return arguments | {"sasl_mechanism": "OAUTHBEARER", "sasl_oauth_token_provider": provider}
    if "sasl.mechanism" in security:
        return arguments | {
            "sasl_mechanism": security["sasl.mechanism"],
            "sasl_plain_username": security["sasl.username"],
            "sasl_plain_password": security["sasl.password"],
        }
    return arguments
