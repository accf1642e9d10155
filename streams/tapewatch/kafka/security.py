"""The --kafka-config file: librdkafka's TLS and SASL properties, applied to Faust's client as well."""

import ssl
from pathlib import Path

from tapewatch.market.errors import CannotRun

# Only what both kinds of client can honour, so that neither is left less secure than the file says.
_CHOICES = {
    "security.protocol": ("PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"),
    "sasl.mechanism": ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"),
    "ssl.endpoint.identification.algorithm": ("https", "none"),
}
_FILES = ("ssl.ca.location", "ssl.certificate.location", "ssl.key.location")
_KEYS = (*_CHOICES, *_FILES, "sasl.username", "sasl.password", "ssl.key.password", "bootstrap.servers")
_SPELLINGS = {"sasl.mechanisms": "sasl.mechanism"}


def load_kafka_config(path: Path) -> dict[str, str]:
    """No error repeats a value from the file, since any line may hold a secret."""
    try:
        data = path.read_bytes()
        lines = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig").splitlines()
    except OSError as error:
        raise CannotRun(f"cannot read {path}: {error.strerror}; check --kafka-config") from error
    except UnicodeError:
        raise CannotRun(f"{path} is not UTF-8 text; save it as UTF-8") from None
    config: dict[str, str] = {}
    for number, line in enumerate(map(str.strip, lines), 1):
        if line and not line.startswith(("#", "!")):
            key, value = _parse_line(line, f"{path} line {number}", path.parent)
            config[key] = value
    protocol = config.get("security.protocol", "PLAINTEXT")
    for family in ("sasl", "ssl"):
        if family.upper() not in protocol and any(key.startswith(f"{family}.") for key in config):
            raise CannotRun(f"{path}: {family}.* would be ignored with {protocol}; set security.protocol")
    missing = [key for key in ("sasl.mechanism", "sasl.username", "sasl.password") if key not in config]
    if "SASL" in protocol and missing:
        raise CannotRun(f"{path}: {protocol} needs {', '.join(missing)}")
    return config


def _parse_line(line: str, place: str, folder: Path) -> tuple[str, str]:
    key, _, value = map(str.strip, line.partition("="))
    key = _SPELLINGS.get(key.lower(), key.lower())
    if key not in _KEYS:
        raise CannotRun(f"{place}: not a supported property; write KEY=VALUE with one of {', '.join(_KEYS)}")
    if key in _CHOICES:
        chosen = [choice for choice in _CHOICES[key] if choice.lower() == value.lower()]
        if not chosen:
            raise CannotRun(f"{place}: {key} must be one of {', '.join(_CHOICES[key])}")
        return key, chosen[0]
    if key in _FILES:
        file = folder / Path(value).expanduser()
        if not file.is_file():
            raise CannotRun(f"{place}: {key} names no file; a relative path starts from {folder}")
        return key, str(file)
    return key, value


def tls_context(config: dict[str, str]) -> ssl.SSLContext | None:
    if "SSL" not in config.get("security.protocol", ""):
        return None
    try:
        context = ssl.create_default_context(cafile=config.get("ssl.ca.location"))
        if certificate := config.get("ssl.certificate.location"):
            password = config.get("ssl.key.password", "")
            context.load_cert_chain(certificate, config.get("ssl.key.location"), password)
    except OSError as error:
        raise CannotRun(f"cannot load the TLS files: {error}; they must be PEM") from error
    context.check_hostname = config.get("ssl.endpoint.identification.algorithm") != "none"
    return context
