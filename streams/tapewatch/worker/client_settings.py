"""What --kafka-config means for Faust, whose Kafka client is aiokafka."""

from typing import Any

import faust

from tapewatch.kafka.cluster import Cluster
from tapewatch.kafka.security import tls_context


def faust_client_settings(cluster: Cluster) -> dict[str, Any]:
    """Keyword arguments for `faust.App`. Call it anew for each app."""
    return {"broker_credentials": _credentials(cluster.security)}


def _credentials(security: dict[str, str]) -> faust.types.auth.CredentialsT | None:
    context = tls_context(security)
    if "sasl.mechanism" not in security:
        return faust.SSLCredentials(context) if context else None
    return faust.SASLCredentials(
        username=security["sasl.username"],
        password=security["sasl.password"],
        mechanism=security["sasl.mechanism"],
        ssl_context=context,
    )
