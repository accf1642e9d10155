"""What --kafka-config means for Faust, whose Kafka client is aiokafka."""

from typing import Any

import faust
from faust.auth import OAuthCredentials

from tapewatch.kafka.cluster import Cluster
from tapewatch.kafka.python_client import aiokafka_security

_TUNING = {
    "metadata.max.age.ms": "consumer_metadata_max_age_ms",
    "connections.max.idle.ms": "consumer_connections_max_idle_ms",
}


def faust_client_settings(cluster: Cluster) -> dict[str, Any]:
    """Keyword arguments for `faust.App`. Call it anew for each app."""
    given = {name: int(cluster.config.tuning.get(key, 0)) for key, name in _TUNING.items()}
    # To librdkafka 0 means "no limit", and to aiokafka "at once".
    tuning = {name: value for name, value in given.items() if value > 0}
    return {"broker_credentials": _credentials(aiokafka_security(cluster)), **tuning}


def _credentials(security: dict[str, Any]) -> faust.types.auth.CredentialsT | None:
    context = security["ssl_context"]
    if provider := security.get("sasl_oauth_token_provider"):
        return OAuthCredentials(oauth_cb=provider, ssl_context=context)
    if "sasl_mechanism" in security:
        return faust.SASLCredentials(
            username=security["sasl_plain_username"],
            password=security["sasl_plain_password"],
            mechanism=security["sasl_mechanism"],
            ssl_context=context,
        )
    return faust.SSLCredentials(context) if context else None
