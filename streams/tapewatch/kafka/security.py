"""The TLS and SASL properties of --kafka-config, in librdkafka's terms.

Only those are taken that librdkafka and aiokafka can both honour, so that neither is less secure than the
file says.
"""

import re
import ssl
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import nullcontext
from pathlib import Path

from tapewatch.kafka.properties import Property, parse_jaas
from tapewatch.market.errors import CannotRun

MSK_IAM = "AWS_MSK_IAM"
OAUTH = "sasl.oauthbearer."
TOKEN_URL = OAUTH + "token.endpoint.url"
AWS_PROFILE, AWS_ROLE, AWS_SESSION = "sasl.aws.profile", "sasl.aws.role", "sasl.aws.session"

_CHOICES = {
    "security.protocol": ("PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"),
    "sasl.mechanism": ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER", MSK_IAM),
    "ssl.endpoint.identification.algorithm": ("https", "none"),
    "enable.ssl.certificate.verification": ("true", "false"),
    OAUTH + "method": ("oidc",),
    OAUTH + "grant.type": ("client_credentials",),
}
_FILES = ("ssl.ca.location", "ssl.certificate.location", "ssl.key.location", "https.ca.location")
SECRETS = ("sasl.password", "ssl.key.password", "ssl.key.pem", OAUTH + "client.secret")
_TEXTS = (
    *SECRETS,
    *("sasl.username", "ssl.ca.pem", "ssl.certificate.pem", TOKEN_URL),
    *(OAUTH + name for name in ("client.id", "scope", "extensions", "sub.claim.name")),
)
_SPELLINGS = {
    "sasl.mechanisms": ["sasl.mechanism"],
    OAUTH + "client.credentials.client.id": [OAUTH + "client.id"],
    OAUTH + "client.credentials.client.secret": [OAUTH + "client.secret"],
    "ssl.truststore.location": ["ssl.ca.location"],
    "ssl.truststore.certificates": ["ssl.ca.pem"],
    "ssl.keystore.location": ["ssl.certificate.location", "ssl.key.location"],
    "ssl.keystore.certificate.chain": ["ssl.certificate.pem"],
    "ssl.keystore.key": ["ssl.key.pem"],
}
_JAAS = "sasl.jaas.config"
_HANDLERS = ("sasl.login.callback.handler.class", "sasl.client.callback.handler.class")
_STORE_TYPES = ("ssl.truststore.type", "ssl.keystore.type")
_STORE_PASSWORDS = ("ssl.truststore.password", "ssl.keystore.password")
_TLS_VERSIONS = ("ssl.protocol", "ssl.enabled.protocols")
KEYS = (*_CHOICES, *_FILES, *_TEXTS, *_SPELLINGS, _JAAS, *_HANDLERS, *_STORE_TYPES, *_STORE_PASSWORDS)
KEYS += _TLS_VERSIONS
FAMILIES = ("ssl.", "sasl.", "https.", "security.", "enable.ssl.", "enable.sasl.")

_JAAS_OPTIONS = {
    "PlainLoginModule": {"username": "sasl.username", "password": "sasl.password"},
    "ScramLoginModule": {"username": "sasl.username", "password": "sasl.password"},
    "OAuthBearerLoginModule": {
        "clientId": OAUTH + "client.id",
        "clientSecret": OAUTH + "client.secret",
        "scope": OAUTH + "scope",
    },
    "IAMLoginModule": {},
}
_AWS_OPTIONS = {"awsProfileName": AWS_PROFILE, "awsRoleArn": AWS_ROLE, "awsRoleSessionName": AWS_SESSION}
_PEM_BLOCK = re.compile(r"(-----BEGIN [A-Z0-9 ]+-----)([^-]*)(-----END [A-Z0-9 ]+-----)")
_USE_PEM = "is for a JKS or PKCS12 store; export the store as PEM (see docs/clusters.md)"


def security_settings(properties: list[Property], path: Path) -> dict[str, str]:
    """From properties whose keys are among KEYS. The last one of a name counts."""
    settings = {key: value for given in properties for key, value in _translate(given, path.parent)}
    protocol = settings.get("security.protocol", "PLAINTEXT")
    for family in ("sasl", "ssl"):
        if family.upper() not in protocol and any(key.startswith(f"{family}.") for key in settings):
            raise CannotRun(f"{path}: {family}.* would be ignored with {protocol}; set security.protocol")
    if "SASL" not in protocol:
        return settings
    if any(given.key in _HANDLERS and ".IAM" in given.value for given in properties):
        settings["sasl.mechanism"] = MSK_IAM
    mechanism = settings.get("sasl.mechanism")
    needed = ["sasl.mechanism", "sasl.username", "sasl.password"]
    if mechanism == MSK_IAM:
        needed = []
    elif mechanism == "OAUTHBEARER":
        needed = [TOKEN_URL, OAUTH + "client.id", OAUTH + "client.secret"]
        settings[OAUTH + "method"] = "oidc"
    if missing := [key for key in needed if key not in settings]:
        raise CannotRun(f"{path}: {protocol} needs {', '.join(missing)}")
    if mechanism != MSK_IAM and settings.keys() & _AWS_OPTIONS.values():
        raise CannotRun(f"{path}: the aws options of {_JAAS} need sasl.mechanism={MSK_IAM}")
    return settings


def _translate(given: Property, folder: Path) -> Iterator[tuple[str, str]]:
    if given.key == _JAAS:
        yield from _login(given)
    elif given.key in _HANDLERS:
        if not given.value.startswith(("org.apache.kafka.", "software.amazon.msk.")):
            raise given.fault("names Java code, and only Apache Kafka's and MSK's handlers are built in")
    elif given.key in _STORE_TYPES or given.key in _STORE_PASSWORDS:
        if given.key in _STORE_PASSWORDS or given.value.upper() != "PEM":
            raise given.fault(_USE_PEM)
    elif given.key in _TLS_VERSIONS:
        if given.key == "ssl.enabled.protocols" and "TLSv1.2" not in given.value:
            raise given.fault("must include TLSv1.2, which the clients cannot all be told to refuse")
    else:
        yield from ((key, _checked(key, given, folder)) for key in _SPELLINGS.get(given.key, [given.key]))


def _checked(key: str, given: Property, folder: Path) -> str:
    value = given.value
    if key in _CHOICES:
        # Java turns the check of host names off with an empty value.
        chosen = [choice for choice in _CHOICES[key] if choice.lower() == (value.lower() or "none")]
        if not chosen:
            raise given.fault(f"must be one of {', '.join(_CHOICES[key])}")
        return chosen[0]
    if key in _FILES:
        file = folder / Path(value).expanduser()
        if not file.is_file():
            raise given.fault(f"names no file; a relative path starts from {folder}")
        if key != given.key and b"-----BEGIN" not in file.read_bytes():
            raise given.fault(_USE_PEM)
        return str(file)
    if key.endswith(".pem"):
        # Continuation lines have lost their line breaks, which OpenSSL needs.
        if not (blocks := _PEM_BLOCK.findall(value)):
            raise given.fault("is not PEM text; give a file instead")
        return "".join(f"{begin}\n{''.join(body.split())}\n{end}\n" for begin, body, end in blocks)
    if key == TOKEN_URL and not re.fullmatch(r"https?://[\w.:\[\]-]+(/[!-~]*)?", value, re.ASCII):
        raise given.fault("must be an http or https address, with no user name in it")
    if key == OAUTH + "extensions" and not all("=" in pair for pair in value.split(",")):
        raise given.fault("must be NAME=VALUE, or several joined by commas")
    return re.sub(r"\s*,\s*", ",", value) if key == OAUTH + "extensions" else value


def _login(jaas: Property) -> Iterator[tuple[str, str]]:
    module, options = parse_jaas(jaas)
    if module not in _JAAS_OPTIONS:
        raise jaas.fault(f"must name one of {', '.join(_JAAS_OPTIONS)}")
    known, extensions = _JAAS_OPTIONS[module], []
    if module in ("IAMLoginModule", "OAuthBearerLoginModule"):
        known = known | _AWS_OPTIONS
    for name, value in options.items():
        if name in known:
            yield known[name], value
        elif name.startswith("extension_") and module == "OAuthBearerLoginModule":
            extensions.append(f"{name.removeprefix('extension_')}={value}")
        elif name not in ("serviceName", "awsDebugCreds"):
            raise jaas.fault(f"has an option that is not supported; {module} takes {', '.join(known)}")
    if extensions:
        yield OAUTH + "extensions", ",".join(extensions)


def tls_context(settings: Mapping[str, str]) -> ssl.SSLContext | None:
    """The same TLS for Python's clients."""
    if "SSL" not in settings.get("security.protocol", ""):
        return None
    try:
        authorities = {"cafile": settings.get("ssl.ca.location"), "cadata": settings.get("ssl.ca.pem")}
        context = ssl.create_default_context(ssl.Purpose.SERVER_AUTH, **authorities)
        # Python 3.13 turns this on, and then refuses private authorities that librdkafka and Java accept.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        with tempfile.TemporaryDirectory() if _has_inline_identity(settings) else nullcontext("") as folder:
            if certificate := _as_file(settings, "ssl.certificate", folder):
                key = _as_file(settings, "ssl.key", folder)
                context.load_cert_chain(certificate, key, settings.get("ssl.key.password", ""))
    except OSError as error:
        raise CannotRun(f"cannot load the TLS files: {error}; they must be PEM") from error
    verifies = settings.get("enable.ssl.certificate.verification") != "false"
    context.check_hostname = verifies and settings.get("ssl.endpoint.identification.algorithm") != "none"
    context.verify_mode = ssl.CERT_REQUIRED if verifies else ssl.CERT_NONE
    return context


def _has_inline_identity(settings: Mapping[str, str]) -> bool:
    return "ssl.certificate.pem" in settings or "ssl.key.pem" in settings


def _as_file(settings: Mapping[str, str], name: str, private_folder: str) -> str | None:
    """Python loads a client's certificate and key only from files."""
    if f"{name}.pem" not in settings:
        return settings.get(f"{name}.location")
    Path(private_folder, name).write_text(settings[f"{name}.pem"])
    return str(Path(private_folder, name))
