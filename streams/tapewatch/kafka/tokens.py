"""Tokens for SASL's OAUTHBEARER: from an OIDC provider, or signed for AWS MSK."""

import base64
import logging
import os
import re
import ssl
import threading
import time
from collections.abc import Callable, Mapping
from http.client import HTTPException
from typing import NamedTuple
from urllib.error import HTTPError
from urllib.parse import urlencode
from urllib.request import Request, urlopen

import orjson

from tapewatch.kafka.security import AWS_PROFILE, AWS_ROLE, AWS_SESSION, OAUTH, TOKEN_URL
from tapewatch.market.errors import CannotRun

log = logging.getLogger(__name__)

_FETCH_TIMEOUT_S = 10
_MSK_HOST = re.compile(r"\.kafka(?:-serverless)?\.([a-z0-9-]+)\.amazonaws\.com")


class NoToken(CannotRun):
    """None could be had just now. The message holds no secret."""


class Token(NamedTuple):
    text: str
    expires_at_s: float


class Tokens:
    """Shares one token between threads, and renews it half way through its life."""

    def __init__(self, fetch: Callable[[], Token], clock: Callable[[], float] = time.time) -> None:
        self._fetch, self._clock = fetch, clock
        self._lock = threading.Lock()
        self._token, self._renew_at_s = Token("", 0), 0.0

    def current(self) -> Token:
        """May block. Raises NoToken only if the last token has expired as well."""
        with self._lock:
            if self._clock() >= self._renew_at_s:
                try:
                    self._token = self._fetch()
                except NoToken as error:
                    if self._clock() >= self._token.expires_at_s:
                        raise
                    log.warning("%s; using the last token until it expires", error)
                self._renew_at_s = (self._clock() + self._token.expires_at_s) / 2
            return self._token


def fetch_oidc_token(settings: Mapping[str, str]) -> Token:
    """By the client credentials grant, asked as librdkafka asks."""
    form = {"grant_type": "client_credentials"}
    if scope := settings.get(OAUTH + "scope"):
        form["scope"] = scope
    login = base64.b64encode(f"{settings[OAUTH + 'client.id']}:{settings[OAUTH + 'client.secret']}".encode())
    request = Request(settings[TOKEN_URL], urlencode(form).encode(), {"Accept": "application/json"})
    request.add_unredirected_header("Authorization", f"Basic {login.decode()}")
    try:
        context = ssl.create_default_context(cafile=settings.get("https.ca.location"))
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        with urlopen(request, timeout=_FETCH_TIMEOUT_S, context=context) as answer:
            text = orjson.loads(answer.read())["access_token"]
        claims = orjson.loads(base64.urlsafe_b64decode(text.split(".")[1] + "=="))
        return Token(text, float(claims["exp"]))
    except HTTPError as error:
        cause = f"it answered {error.code}; check the client's id, secret and scope"
    except OSError as error:
        cause = f"{getattr(error, 'reason', error)}; check the address"
    except (HTTPException, ValueError, LookupError, TypeError, AttributeError):
        cause = "its answer has no access_token that is a JWT with an expiry; check the address"
    raise NoToken(f"cannot get a token from {TOKEN_URL}: {cause}")


def msk_signer(settings: Mapping[str, str], broker: str) -> Callable[[], Token]:
    """It signs with the credentials that AWS's SDK finds. Raises CannotRun if it never could."""
    try:
        from aws_msk_iam_sasl_signer import MSKAuthTokenProvider as signer  # type: ignore[import-untyped]
    except ImportError as error:
        raise CannotRun('IAM authentication is not installed; install the extra "msk"') from error
    in_host = _MSK_HOST.search(broker)
    region = in_host[1] if in_host else os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION")
    if not region:
        raise CannotRun("the broker's name does not show its AWS region; set AWS_REGION")
    if AWS_ROLE in settings and AWS_PROFILE in settings:
        raise CannotRun("awsRoleArn cannot be combined with awsProfileName; put the role in the profile")

    def sign() -> Token:
        try:
            if role := settings.get(AWS_ROLE):
                session = settings.get(AWS_SESSION, "tapewatch")
                text, expires_at_ms = signer.generate_auth_token_from_role_arn(region, role, session)
            elif profile := settings.get(AWS_PROFILE):
                text, expires_at_ms = signer.generate_auth_token_from_profile(region, profile)
            else:
                text, expires_at_ms = signer.generate_auth_token(region)
        except Exception as error:
            # The signer raises AttributeError when there are no credentials.
            cause = "no credentials were found" if isinstance(error, AttributeError) else type(error).__name__
            raise NoToken(f"cannot sign in to MSK: {cause}; check the AWS credentials") from error
        return Token(text, expires_at_ms / 1000)

    return sign
