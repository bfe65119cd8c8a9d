"""Mounts the pages on the API's door, and checks each request's sign-in and origin."""

import hmac
import re
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from urllib.parse import parse_qsl

from aiohttp import web

from daemon.ledger.tokens import Role
from daemon.market import Failure
from daemon.protocol.parse import Rejection
from daemon.service.api.access import Access
from daemon.service.api.errors import STATUSES, Refused, refusal
from daemon.service.api.gateway import Gateway
from daemon.service.core import Core
from daemon.service.pages import sign_in
from daemon.service.pages.customer import account, bookings, ordering, shop
from daemon.service.pages.documents import Documents
from daemon.service.pages.drawing import STATIC_TYPES, static_file
from daemon.service.pages.operator import blocks, clients, markets, sales
from daemon.service.pages.visit import COOKIES, Backend, Fault, Page, Visit, go_to
from daemon.service.pages.words import sentence

PAGES: dict[Role | None, tuple[Page, ...]] = {
    None: sign_in.PAGES,
    "client": (
        Page("POST", "/sign-out", sign_in.sign_out),
        *shop.PAGES,
        *ordering.PAGES,
        *bookings.PAGES,
        *account.PAGES,
    ),
    "operator": (
        Page("POST", "/admin/sign-out", sign_in.sign_out),
        *markets.PAGES,
        *blocks.PAGES,
        *sales.PAGES,
        *clients.PAGES,
    ),
}

_VISIT = "slotprice.visit"
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
_OLD_FORM = "This form is from an earlier sign-in, so nothing was done. Open its page again."
_FAULTS_OF_A_FORM = "invalid_request", "conflict"


class Site:
    def __init__(
        self, core: Core, unlisted: frozenset[str], gateway: Gateway, access: Access
    ) -> None:
        self.backend = Backend(core, gateway, access, Documents(), unlisted)

    def routes(self) -> Iterator[web.RouteDef]:
        for name, kind in STATIC_TYPES.items():
            yield web.get(f"/static/{name}", partial(_static, name, kind))
        for role, pages in PAGES.items():
            for page in pages:
                yield web.route(page.method, page.path, partial(self._handle, role, page))

    async def error(self, request: web.Request, failure: Failure | Rejection) -> web.Response:
        """A form that may yet succeed can be sent again, with all that was typed."""
        status = STATUSES[failure.code]
        visit = request.get(_VISIT) or Visit(request, self.backend, None, {})
        may_retry = status in (429, 503)
        is_form = may_retry and request.method == "POST" and visit.token
        return await visit.draw(
            "error.html",
            status=status,
            code=status,
            message=sentence(failure.message),
            may_retry=may_retry,
            resent=visit.fields if is_form else {},
        )

    async def close(self) -> None:
        await self.backend.documents.close()

    async def _handle(self, role: Role | None, page: Page, request: web.Request) -> web.Response:
        visit = request[_VISIT] = Visit(request, self.backend, role, await _fields(request))
        is_form = request.method == "POST"
        if is_form and not _is_from_here(visit):
            raise refusal("forbidden", "This form was sent from another site, so nothing was done.")
        if role:
            if not await self._signed_in(visit):
                return _to_sign_in(visit, role)
            if is_form and not hmac.compare_digest(
                visit.get("guard").encode(), visit.guard.encode()
            ):
                raise refusal("forbidden", _OLD_FORM)
            if too_fast := visit.core.over_rate(visit.client, None):
                raise Refused(too_fast)
        try:
            return await page.handle(visit)
        except Fault as fault:
            visit.fault = fault
        except Refused as refused:
            if refused.failure.code not in _FAULTS_OF_A_FORM:
                raise
            visit.fault = Fault.of(refused.failure.message)
        if page.form is None:
            raise refusal("invalid_request", visit.fault.message)
        return await page.form(visit)

    async def _signed_in(self, visit: Visit) -> bool:
        if not visit.secret:
            return False
        try:
            token = await self.backend.access.token(
                visit.secret, visit.request.remote or "", ("sign_in",)
            )
        except Refused as refused:
            if refused.failure.code != "unauthorized":
                raise
            return False
        visit.token = token if token.role == visit.role else None
        return visit.token is not None


def _to_sign_in(visit: Visit, role: Role) -> web.Response:
    request = visit.request
    then = request.rel_url.raw_path_qs if request.method == "GET" and request.path != "/" else ""
    response = go_to("/sign-in", next=_UNPRINTABLE.sub("", then), ended="1" * bool(visit.secret))
    if visit.secret:
        visit.set_cookie(response, COOKIES[role], "", 0)
    return response


def _is_from_here(visit: Visit) -> bool:
    """Browsers say where a form comes from. This also guards the form that has no sign-in yet."""
    headers, api = visit.request.headers, visit.core.config.api
    if site := headers.get("Sec-Fetch-Site"):
        return site in ("same-origin", "none")
    origin = headers.get("Origin")
    return (
        origin in (None, api and api.url) or str(origin).partition("://")[2] == visit.request.host
    )


async def _fields(request: web.Request) -> dict[str, str]:
    """The values of a field that comes several times, as ticked boxes do, are joined by spaces."""
    fields: dict[str, str] = {}
    for text in (request.rel_url.raw_query_string, (await request.read()).decode(errors="replace")):
        values = defaultdict(list)
        for name, value in parse_qsl(text, keep_blank_values=True):
            values[_UNPRINTABLE.sub(" ", name)].append(_UNPRINTABLE.sub(" ", value))
        fields |= {name: " ".join(some) for name, some in values.items()}
    return fields


async def _static(name: str, kind: str, _: web.Request) -> web.Response:
    """Pages name the file with its hash, so a browser may keep it."""
    headers = {"Cache-Control": "max-age=86400", "X-Content-Type-Options": "nosniff"}
    return web.Response(text=static_file(name).text, content_type=kind, headers=headers)
