"""The client of the daemon's HTTP API. It repeats a request until it is answered."""

import asyncio
import errno
import json
import ssl
from collections.abc import AsyncIterator, Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self
from urllib.parse import quote, urlencode

import aiohttp
from yarl import URL

from daemon.config.sections import ApiConfig, is_loopback
from daemon.errors import InputError, NoAnswer
from daemon.transport.tls import certificate_sha256

Message = dict[str, Any]
Query = Mapping[str, str | int | None]

_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.1, 1.0
_CONNECT_SECONDS = 5
_PASSING_STATUSES = (429, 502, 503, 504)  # 502 and 504 come from a proxy in front of the daemon.
_MOST_ANSWER_BYTES = 64 * 2**20


@dataclass(frozen=True)
class Endpoint:
    """Where the API is, and how each side knows the other."""

    url: str
    token: str = field(repr=False)
    ca_file: Path | None = None
    pinned_certificate: Path | None = None  # Trust this certificate alone, whatever it names.
    verify: bool = True

    def __post_init__(self) -> None:
        try:
            url = URL(self.url)
            is_valid = url.scheme in ("http", "https") and url.host and url.port
        except ValueError:
            is_valid = False
        # The URL is not repeated, since it may have a secret in it.
        if not is_valid or set(self.url) & set("@?# ") or not self.url.isprintable():
            raise InputError("the API's URL must be http://HOST[:PORT] or https://HOST[:PORT]")

    @classmethod
    def of_own_daemon(
        cls, api: ApiConfig, token: str, url: str | None = None, ca_file: Path | None = None
    ) -> Self:
        """For a program that has the daemon's config."""
        endpoint = cls(url or api.url or api.local_url, token, ca_file)
        # The certificate names the daemon as others reach it, and seldom by these addresses.
        is_direct = endpoint.url == api.local_url or is_loopback(URL(endpoint.url).host)
        if is_direct and endpoint.url.startswith("https:") and not ca_file:
            return replace(endpoint, pinned_certificate=api.cert_file)
        return endpoint

    @property
    def warning(self) -> str | None:
        url = URL(self.url)
        if url.scheme == "https" or is_loopback(url.host):
            return None
        return f"the token goes to {url.host} in clear, so others may read it; use https://"


class ApiClient:
    """Each call raises NoAnswer after `timeout` seconds, or InputError if a retry cannot help."""

    def __init__(self, endpoint: Endpoint, timeout: float | None) -> None:
        self.has_asked = False  # Whether a request other than a GET may have reached the daemon.
        self._endpoint, self._timeout = endpoint, timeout
        self._url = str(URL(endpoint.url)).rstrip("/")
        self._obstacle: str | None = None

    async def __aenter__(self) -> Self:
        self._session = aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(ssl=_trust(self._endpoint)),
            headers={"Authorization": f"Bearer {self._endpoint.token}"},
            cookie_jar=aiohttp.DummyCookieJar(),
            timeout=aiohttp.ClientTimeout(sock_connect=_CONNECT_SECONDS),
        )
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._session.close()

    async def call(
        self,
        method: str,
        path: str,
        body: Message | Callable[[], Message] | None = None,
        query: Query | None = None,
    ) -> Message:
        """The daemon's message, which may be an error. A callable `body` is called for each try."""
        given = {name: value for name, value in (query or {}).items() if value is not None}
        url = URL(f"{self._url}{path}{'?' * bool(given)}{urlencode(given)}", encoded=True)
        pause, self._obstacle = _FIRST_PAUSE_SECONDS, None
        try:
            async with asyncio.timeout(self._timeout):
                while (message := await self._try(method, url, body)) is None:
                    await asyncio.sleep(pause)
                    pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)
        except TimeoutError:
            raise NoAnswer(f"no answer in {self._timeout:g} s: {self.why_silent()}") from None
        return message

    async def get(self, path: str, query: Query | None = None) -> Message:
        """As `call`, but the daemon's error is raised as an InputError."""
        message = await self.call("GET", path, query=query)
        if message.get("type") == "error":
            raise InputError(message["message"])
        return message

    async def items(self, path: str, key: str, query: Query) -> AsyncIterator[Message]:
        """Each item of a list that comes in pages."""
        page = await self.get(path, query)
        while True:
            for item in page[key]:
                yield item
            if page["next"] is None:
                return
            page = await self.get(path, {**query, "after": page["next"]})

    def why_silent(self) -> str:
        return self._obstacle or f"{self._url} did not answer in time"

    async def _try(
        self, method: str, url: URL, body: Message | Callable[[], Message] | None
    ) -> Message | None:
        """Make one attempt. Return None if it failed in a way that another attempt may not."""
        had_asked, self.has_asked = self.has_asked, self.has_asked or method != "GET"
        try:
            async with self._session.request(
                method, url, json=body() if callable(body) else body, allow_redirects=False
            ) as response:
                return self._understood(response.status, await _read_message(response))
        except aiohttp.ServerFingerprintMismatch:
            raise InputError(
                f"{self._url} does not use the certificate in {self._endpoint.pinned_certificate}."
                " If you have replaced that file, reload the daemon"
            ) from None
        except aiohttp.ClientConnectorCertificateError as error:
            cause = getattr(error.certificate_error, "verify_message", error.certificate_error)
            raise InputError(
                f"cannot trust the certificate of {self._url}: {str(cause).rstrip('.')}. If its"
                " authority is a private one, give that authority's certificate as the CA file"
            ) from None
        except aiohttp.ClientSSLError:
            raise InputError(f"{self._url} does not speak TLS; is its URL http://?") from None
        except aiohttp.ClientConnectorError as error:
            self.has_asked = had_asked
            self._obstacle = f"cannot connect to {self._url}: {error.strerror or 'it hung up'}"
            if error.errno == errno.ECONNREFUSED:
                self._obstacle = f"nothing listens at {self._url}; check that the daemon is running"
        except TimeoutError:
            self._obstacle = None
        # The exceptions' messages are left out, since some quote the request's headers.
        except (aiohttp.ClientError, OSError):
            hint = "; if it uses TLS, its URL starts with https://" * (url.scheme == "http")
            self._obstacle = f"{self._url} closed the connection without an answer{hint}"
        return None

    def _understood(self, status: int, message: Message | None) -> Message | None:
        cause = str((message or {}).get("message", f"HTTP status {status}"))
        cause = cause.replace(self._endpoint.token, "***")
        if status in _PASSING_STATUSES:
            self._obstacle = f"{self._url} cannot serve just now: {cause}"
            return None
        if 300 <= status < 400:
            raise InputError(
                f"{self._url} answered with a redirect, which is not followed, so that the token"
                " goes nowhere else. Give the URL of the API itself"
            )
        if message is None or (status >= 400 and message.get("type") not in ("error", "declined")):
            raise InputError(
                f"{self._url} answered with HTTP status {status}, and not as slotprice's API does."
                " Check that the URL has the port of [api] in the daemon's config"
            )
        if status in (401, 403):
            raise InputError(f"{self._url} refused the token: {cause}")
        return message


def path_of(*parts: str) -> str:
    """A route's path, in which each name stays one part, even if it is `..` or has a slash."""
    return "/v1/" + "/".join(quote(part, safe="").replace(".", "%2E") for part in parts)


async def _read_message(response: aiohttp.ClientResponse) -> Message | None:
    payload = bytearray()
    async for chunk in response.content.iter_any():
        payload += chunk
        if len(payload) > _MOST_ANSWER_BYTES:
            return None
    try:
        message = json.loads(payload)
    except (ValueError, RecursionError):
        return None
    return message if isinstance(message, dict) else None


def _trust(endpoint: Endpoint) -> ssl.SSLContext | aiohttp.Fingerprint | bool:
    if not endpoint.verify:
        return False
    try:
        if endpoint.pinned_certificate:
            return aiohttp.Fingerprint(certificate_sha256(endpoint.pinned_certificate))
        return ssl.create_default_context(cafile=endpoint.ca_file) if endpoint.ca_file else True
    except (OSError, ValueError) as error:
        path = endpoint.pinned_certificate or endpoint.ca_file
        raise InputError(f"cannot use the certificate in {path}: {error}") from None
