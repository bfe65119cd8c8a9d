"""The HTTP door: checks each request's size, token and rate, and then runs its route."""

import json
import re
import socket
import ssl
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from contextlib import asynccontextmanager, closing, suppress
from typing import Protocol

import structlog
from aiohttp import web

from daemon.config import MarketConfig
from daemon.config.sections import ApiConfig
from daemon.ledger import LedgerUnavailable
from daemon.ledger.tokens import hash_of
from daemon.market import Failure
from daemon.protocol.parse import Rejection
from daemon.service.api.access import Access
from daemon.service.api.credentials import load_certificate, own_token
from daemon.service.api.errors import (
    Refused,
    SoldElsewhere,
    error_response,
    json_response,
    refusal,
)
from daemon.service.api.gateway import Gateway
from daemon.service.api.listener import Listener
from daemon.service.api.openapi import openapi
from daemon.service.api.replicas import Door, Replicas
from daemon.service.api.routes import ROUTES, Route, Visit
from daemon.service.core import Core
from daemon.service.reader import LedgerReader
from daemon.service.selling.step import UNAVAILABLE

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]

# An operator's command may name every server of a large pool.
_MOST_COMMAND_BYTES = 2**20

log = structlog.get_logger()


class Pages(Protocol):
    """The pages share this door, and with it its limits and its way to the other replicas."""

    def routes(self) -> Iterable[web.RouteDef]: ...

    async def error(self, request: web.Request, failure: Failure | Rejection) -> web.Response: ...

    async def close(self) -> None: ...


class ApiDoor:
    def __init__(
        self, core: Core, config: ApiConfig, make_pages: Callable[[Gateway, Access], Pages]
    ) -> None:
        self.url = ""  # Known once it listens.
        self.gateway = Gateway(core)
        self._core, self._config = core, config
        # Tokens have a reader of their own, so that an order never waits for a long list.
        self._reader = LedgerReader(core.config.ledger)
        self._replicas = Replicas(self._reader)
        self.access = Access(self._reader, self._replicas, core.metrics)
        self.pages = make_pages(self.gateway, self.access)
        self._listener = Listener(config, core.metrics)
        self._tls = (
            ssl.create_default_context(ssl.Purpose.CLIENT_AUTH) if config.cert_file else None
        )
        self._port = 0

    @asynccontextmanager
    async def open(self) -> AsyncIterator[None]:
        config = self._config
        self.read_credentials()
        with closing(self._reader):
            async with self._listener.listening(self._application(), self._tls) as self._port:
                self.url = f"{config.local_url.rpartition(':')[0]}:{self._port}"
                self.read_credentials()
                if config.sends_tokens_in_clear:
                    log.warning(
                        "tokens will cross the network in clear",
                        listen=config.listen,
                        remedy="set api.cert_file and api.key_file, or put a TLS proxy in front",
                    )
                try:
                    yield
                finally:
                    await self._replicas.close()
                    await self.pages.close()

    def read_credentials(self, new_markets: Iterable[MarketConfig] = ()) -> None:
        """Read the tokens and the certificate, at the start and before each reload.

        The present markets keep their runner, since the reload may still be refused.
        """
        config = self._config
        operator_hash = hash_of(own_token(config.operator_token_file, "operator_token_file"))
        runner_hash = ""
        if any(market.running for market in (*self._core.config.markets.values(), *new_markets)):
            runner_hash = hash_of(own_token(config.runner_token_path, "runner_token_file"))
        certificate = load_certificate(config, self._tls) if self._tls else ""
        self.access.operator_hash, self.access.runner_hash = operator_hash, runner_hash
        url = config.replica_url or self.url
        if config.listens_everywhere and not (config.replica_url or self._is_alone):
            url = f"{config.scheme}://{_own_address()}:{self._port}"
        self._core.seller.announce(json.dumps(Door(url, certificate, operator_hash, runner_hash)))

    @property
    def _is_alone(self) -> bool:
        return self._core.config.ledger.sqlite_path is not None

    def _application(self) -> web.Application:
        async def schema(_: web.Request) -> web.Response:
            return json_response(openapi())

        @web.middleware
        async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
            response = await self._guarded(request, handler)
            resource = request.match_info.route.resource
            labels = request.method if resource else "", resource.canonical if resource else ""
            self._core.metrics.api_requests.labels(*labels, response.status).inc()
            return response

        application = web.Application(middlewares=[guard], client_max_size=_MOST_COMMAND_BYTES)
        application.router.add_get("/openapi.json", schema)
        for route in ROUTES:
            # aiohttp's default pattern would refuse a name that has braces in it.
            path = route.path.replace("}", ":[^/]+}")
            application.router.add_route(route.method, path, self._handler(route))
        application.add_routes(self.pages.routes())
        return application

    async def _guarded(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            # Until the body has arrived, the connection counts as idle and can time out.
            body = await self._body(request)
            with self._listener.serving(request):
                try:
                    return await handler(request)
                except SoldElsewhere as elsewhere:
                    return await self._replicas.pass_on(request, body, elsewhere.market)
        except Refused as refused:
            return await self._error(request, refused.failure)
        except LedgerUnavailable:
            return await self._error(request, Failure(None, "unavailable", UNAVAILABLE))
        except web.HTTPNotFound:
            missing = "no such route; see /openapi.json"
            if _is_for_a_page(request):
                missing = "there is no page at this address"
            return await self._error(request, Failure(None, "not_found", missing))
        except web.HTTPMethodNotAllowed as error:
            allowed = error.headers["Allow"]
            advice = f"use one of {allowed}"
            if _is_for_a_page(request):
                advice = "this address only takes a form, and has no page to show"
            response = await self._error(request, Failure(None, "invalid_request", advice))
            response.set_status(405)
            response.headers["Allow"] = allowed
            return response
        except (web.HTTPException, ConnectionError):
            raise
        except Exception:
            log.exception("a request failed", route=request.match_info.route.resource)
            if not _is_for_a_page(request):
                raise
            failure = Failure(None, "unavailable", "something went wrong, and it has been logged")
            response = await self._error(request, failure)
            response.set_status(500)
            return response

    async def _error(self, request: web.Request, failure: Failure | Rejection) -> web.Response:
        if _is_for_a_page(request):
            return await self.pages.error(request, failure)
        return error_response(failure)

    async def _body(self, request: web.Request) -> bytes:
        most = self._core.config.limits.payload_bytes
        if request.path.startswith(("/v1/admin/", "/admin/")):
            most = max(most, _MOST_COMMAND_BYTES)
        if (request.content_length or 0) <= most:
            with suppress(web.HTTPRequestEntityTooLarge):
                if len(body := await request.read()) <= most:
                    return body
        raise refusal("too_large", f"payload: must be at most {most} bytes")

    def _handler(self, route: Route) -> Handler:
        async def handle(request: web.Request) -> web.Response:
            scheme, _, secret = request.headers.get("Authorization", "").partition(" ")
            if scheme.lower() != "bearer" or not secret.strip():
                raise refusal("unauthorized", "send a token, as in Authorization: Bearer TOKEN")
            token = await self.access.token(secret.strip(), request.remote or "")
            if token.role not in route.roles:
                raise refusal("forbidden", f"this route needs the token of the {route.roles[0]}")
            if too_fast := self._core.over_rate(token.client, request.match_info.get("job")):
                raise Refused(too_fast)
            path, body = request.match_info, await request.read()
            visit = Visit(self._core, self.gateway, token, path, None, body)
            if route.query:
                visit = visit._replace(query=visit.checked(route.query, _query(request)))
            return await route.handle(visit)

        return handle


def _is_for_a_page(request: web.Request) -> bool:
    """An address that does not exist counts as a page's only if a browser asks."""
    if request.path.startswith(("/v1/", "/openapi.json")):
        return False
    return bool(request.match_info.route.resource) or "text/html" in request.headers.get(
        "Accept", ""
    )


def _query(request: web.Request) -> dict[str, str]:
    """A time's + arrives as a space unless it was escaped, and people seldom escape it."""
    fields = dict(request.query)
    if "start_at" in fields:
        fields["start_at"] = re.sub(r"(?<=:\d\d) (?=\d\d:?\d\d$)", "+", fields["start_at"])
    return fields


def _own_address() -> str:
    with suppress(OSError):
        return socket.gethostbyname(socket.gethostname())
    return socket.gethostname()
