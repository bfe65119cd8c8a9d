"""A client's balance, entries, invoices and tokens."""

from aiohttp import web

from daemon.protocol.operator import NewToken, RevokeTokens
from daemon.protocol.results import TokenResult
from daemon.service.pages.accounts import account_values, invoice_response
from daemon.service.pages.visit import Page, Visit, go_to


async def _account(visit: Visit) -> web.Response:
    return await visit.draw("customer/account.html", **await account_values(visit, visit.client))


async def _invoice(visit: Visit) -> web.Response:
    return await invoice_response(visit, visit.client)


async def _new_token(visit: Visit) -> web.Response:
    made = await visit.command(NewToken, {"client": visit.client})
    assert isinstance(made, TokenResult)
    return await visit.draw("customer/token.html", made=made)


async def _revoke(visit: Visit) -> web.Response:
    await visit.command(RevokeTokens, {"client": visit.client, "token_id": visit.get("token_id")})
    return go_to("/account", done="revoked")


PAGES = (
    Page("GET", "/account", _account),
    Page("GET", "/invoice", _invoice),
    Page("POST", "/account/token", _new_token, _account),
    Page("POST", "/account/revoke", _revoke, _account),
)
