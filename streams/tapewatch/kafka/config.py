"""The --kafka-config file, as every client takes it."""

from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path

from tapewatch.kafka import security
from tapewatch.kafka.properties import Property, read_properties
from tapewatch.kafka.tuning import WELL_KNOWN, Tuning
from tapewatch.market.errors import CannotRun

_BROKERS = ("bootstrap.servers", "metadata.broker.list")
# How Java paces its requests for tokens.
_JAVA_LOGIN_TUNING = tuple(f"sasl.login.{name}." for name in ("refresh", "retry", "connect", "read"))


@dataclass(frozen=True, repr=False)
class KafkaConfig:
    broker: str | None = None
    security: dict[str, str] = field(default_factory=dict)
    tuning: dict[str, str] = field(default_factory=dict)
    without_effect: list[str] = field(default_factory=list)
    """The names of properties that were accepted and are not used."""

    def without_secrets(self, text: str) -> str:
        """For what a client, a broker or a token endpoint says."""
        for secret in filter(None, map(self.security.get, security.SECRETS)):
            text = text.replace(secret, "(secret)")
        return text


def load_kafka_config(path: Path) -> KafkaConfig:
    """Raises CannotRun with the line and the cause, but never with a value or an unknown key."""
    broker, secure, tuning = None, [], Tuning()
    for given in read_properties(path):
        if given.key in _BROKERS:
            broker = given.value
        elif given.key in security.KEYS:
            secure.append(given)
        elif given.key.startswith(_JAVA_LOGIN_TUNING):
            tuning.without_effect.append("sasl.login.*")
        elif given.key.startswith(security.FAMILIES) or not tuning.add(given):
            raise _unsupported(given)
    settings = security.security_settings(secure, path)
    if broker is not None:
        # Confluent Cloud gives its address in this form.
        broker = broker.replace(f"{settings.get('security.protocol', 'PLAINTEXT')}://", "")
    return KafkaConfig(broker, settings, tuning.passed_on, sorted(set(tuning.without_effect)))


# librdkafka or Java has these, and aiokafka cannot follow them.
_UNEQUAL_SECURITY = """
    ssl.cipher.suites ssl.curves.list ssl.sigalgs.list ssl.crl.location ssl.providers ssl.provider
    ssl.engine.location ssl.engine.id ssl.ca.certificate.stores https.ca.pem sasl.login.class
    sasl.kerberos.service.name sasl.kerberos.principal sasl.kerberos.keytab sasl.oauthbearer.config
    enable.sasl.oauthbearer.unsecure.jwt sasl.oauthbearer.metadata.authentication.type
""".split()  # noqa: SIM905


def _unsupported(given: Property) -> CannotRun:
    if given.key in _UNEQUAL_SECURITY:
        return given.fault("is not supported, since only some of the clients could follow it")
    near = get_close_matches(given.key, (*_BROKERS, *security.KEYS, *WELL_KNOWN), n=1, cutoff=0.75)
    remedy = f"did you mean {near[0]}?" if near else "write KEY=VALUE with a key from docs/clusters.md"
    return CannotRun(f"{given.place}: not a supported property; {remedy}")
