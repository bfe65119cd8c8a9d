"""Signing in with a token or a link, and signing out."""

import re

from aiohttp import web

from daemon.market.rules import SECOND_US
from daemon.protocol.operator import SignIn, SignOut
from daemon.protocol.results import TokenResult
from daemon.service.api.errors import Refused
from daemon.service.pages.visit import COOKIES, HOMES, ZONE_COOKIE, Fault, Page, Visit, go_to
from daemon.service.pages.words import DAY_SECONDS, zone_named

# Only a path on this site, or a link to the form could send people anywhere afterwards.
_OWN_PATH = re.compile(r"/[a-z][\w/.?=&%+~:@!$'()*,;-]*", re.ASCII)
_NOT_VALID = (
    "That token or link is not valid. A link works only once, and a token may have been revoked."
    " Ask the operator for a new one."
)


async def _form(visit: Visit) -> web.Response:
    return await visit.draw("sign_in.html")


async def _sign_in(visit: Visit) -> web.Response:
    secret = visit.get("token").rpartition("#link=")[2].strip()
    try:
        token = await visit.backend.access.token(
            secret, visit.request.remote or "", ("api", "link")
        )
        if token.role not in COOKIES:
            raise Fault("token", "That is the runner's token, which opens no pages.")
        made = await visit.gateway.command(SignIn.of(token), token.role)
    except Refused as refused:
        if refused.failure.code != "unauthorized":
            raise
        raise Fault("token", _NOT_VALID) from None
    assert isinstance(made, TokenResult)
    then = visit.get("next")
    is_theirs = then.startswith("/admin") == (token.role == "operator")
    response = go_to(then if _OWN_PATH.fullmatch(then) and is_theirs else HOMES[token.role])
    seconds = (made.token.expires_us - made.token.made_us) // SECOND_US
    visit.set_cookie(response, COOKIES[token.role], made.secret, seconds)
    _keep_zone(visit, response)
    return response


async def sign_out(visit: Visit) -> web.Response:
    assert visit.token
    await visit.gateway.command(SignOut.of(visit.token), visit.token.role)
    response = go_to("/sign-in")
    visit.set_cookie(response, COOKIES[visit.token.role], "", 0)
    return response


async def _zone(visit: Visit) -> web.Response:
    response = web.Response(status=204 if zone_named(visit.get("zone")) else 400)
    _keep_zone(visit, response)
    return response


def _keep_zone(visit: Visit, response: web.Response) -> None:
    if zone := zone_named(visit.get("zone")):
        visit.set_cookie(response, ZONE_COOKIE, zone.key, 365 * DAY_SECONDS)


PAGES = (
    Page("GET", "/sign-in", _form),
    Page("POST", "/sign-in", _sign_in, _form),
    Page("POST", "/zone", _zone),
)
