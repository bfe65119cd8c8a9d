"""One request for a page: who sent it, what they typed, and the ways to answer it."""

import hashlib
import time
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple, TypeVar

from aiohttp import web
from pydantic import ValidationError

from daemon.config import MarketConfig
from daemon.ledger.tokens import Role, Token
from daemon.protocol.fields import first_fault
from daemon.protocol.operator import Command
from daemon.service.api.access import Access
from daemon.service.api.errors import refusal
from daemon.service.api.gateway import Gateway, Success
from daemon.service.core import Core
from daemon.service.pages.documents import Documents
from daemon.service.pages.drawing import OWN_FILES, html_response, off_the_loop, render, url
from daemon.service.pages.paging import whole_number
from daemon.service.pages.words import Clock, natural, sentence, zone_named

T = TypeVar("T")

ZONE_COOKIE = "slotprice_zone"
COOKIES: dict[Role, str] = {"client": "slotprice_client", "operator": "slotprice_operator"}
HOMES: dict[Role, str] = {"client": "/", "operator": "/admin"}


class Fault(Exception):
    """What was typed cannot be done. The form is shown again, with this beside the field."""

    def __init__(self, name: str, message: str) -> None:
        self.name, self.message = name, message
        self.is_shown = False

    @classmethod
    def of(cls, error: str) -> "Fault":
        """From an error of the API, which begins with the name of the field at fault."""
        return cls(error.partition(": ")[0], sentence(error))


class Backend(NamedTuple):
    core: Core
    gateway: Gateway
    access: Access
    documents: Documents
    unlisted: frozenset[str]  # Markets that no page links to.


@dataclass
class Visit:
    request: web.Request
    backend: Backend
    role: Role | None  # Whose pages these are, if they need a sign-in.
    fields: dict[str, str]  # Those of the query, and those of a form.
    token: Token | None = None
    fault: Fault | None = None
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.core, self.gateway = self.backend.core, self.backend.gateway
        zone = zone_named(self.request.cookies.get(ZONE_COOKIE, ""))
        self.clock = Clock(zone or self.core.config.billing.zone, time.time_ns() // 1000)

    @property
    def client(self) -> str:
        """Empty for the operator."""
        assert self.token
        return self.token.client

    @property
    def secret(self) -> str:
        return self.request.cookies.get(COOKIES[self.role], "") if self.role else ""

    @property
    def guard(self) -> str:
        """The secret in each form. Other sites cannot know it, but any replica can compute it."""
        return hashlib.sha256(f"form {self.secret}".encode(errors="replace")).hexdigest()

    @property
    def origin(self) -> str:
        """The address at which people reach the pages."""
        api, request = self.core.config.api, self.request
        return (
            (api and api.url)
            or request.headers.get("Origin")
            or f"{request.scheme}://{request.host}"
        )

    @property
    def markets(self) -> list[str]:
        return sorted(self.core.config.markets.keys() - self.backend.unlisted, key=natural)

    def get(self, name: str) -> str:
        return self.fields.get(name, "")

    def number(self, name: str) -> int:
        return whole_number(self.get(name))

    def time(self, name: str) -> int | None:
        """From a field for a date and a time, which may be left empty."""
        try:
            return self.clock.read(self.get(name)) if self.get(name) else None
        except ValueError as error:
            raise Fault(name, str(error)) from None

    def market(self) -> tuple[str, MarketConfig]:
        name = self.request.match_info.get("market") or self.get("market")
        if name not in self.core.config.markets:
            raise refusal("not_found", "There is no market of that name on sale.")
        return name, self.core.config.markets[name]

    def fault_in(self, name: str) -> str:
        """For a template, which then shows it. Any other fault goes at the top of the page."""
        if not (self.fault and self.fault.name == name):
            return ""
        self.fault.is_shown = True
        return self.fault.message

    async def command(self, model: type[Command], fields: Mapping[str, object]) -> Success:
        """Its fields are checked just as the API checks them."""
        assert self.role
        try:
            command = model.model_validate(
                {**fields, "author": "pages"}, context=self.core.config.limits
            )
        except ValidationError as error:
            raise Fault.of(first_fault(error)) from None
        result = await self.gateway.command(command, self.role)
        self.warnings += getattr(result, "warnings", ())
        return result

    async def draw(
        self, template: str, /, *, status: int = 200, sources: str = OWN_FILES, **values: object
    ) -> web.Response:
        seller = self.core.config.billing.name or "slotprice"
        text = await off_the_loop(
            partial(render, template, visit=self, clock=self.clock, seller=seller, **values)
        )
        return html_response(text, 400 if self.fault else status, sources)

    def set_cookie(self, response: web.Response, name: str, value: str, seconds: int) -> None:
        is_secure = self.request.secure or self.origin.startswith("https:")
        response.set_cookie(
            name, value, max_age=seconds, httponly=True, samesite="Lax", secure=is_secure
        )


Handler = Callable[[Visit], Awaitable[web.Response]]


class Page(NamedTuple):
    method: str
    path: str
    handle: Handler
    form: Handler | None = None  # Draws the form again, if what it sent has a fault.


def go_to(path: str, /, **query: object) -> web.Response:
    headers = {"Location": url(path, **query), "Cache-Control": "no-store"}
    return web.Response(status=303, headers=headers)
