"""The clients: their terms, their payments, and how they get in."""

from aiohttp import web

from daemon.ledger.journal import accounts_of
from daemon.protocol.encode_accounts import link_fields
from daemon.protocol.operator import GiveCredit, NewLink, NewToken, Payment, RevokeTokens, SetClient
from daemon.protocol.results import AccountResult, TokenResult
from daemon.service.api.errors import refusal
from daemon.service.pages.accounts import account_values, invoice_response
from daemon.service.pages.visit import Page, Visit, go_to

_A_PAGE = 50


async def _list(visit: Visit) -> web.Response:
    after, text = visit.get("after"), visit.get("q")
    found = await visit.core.query(lambda queries: queries.accounts(after, _A_PAGE, text))
    return await visit.draw("operator/clients.html", found=found)


async def _open(visit: Visit) -> web.Response:
    visit.fields["client"] = visit.get("client").strip()
    await visit.command(SetClient, {"client": visit.get("client")})
    return await _done(visit, "opened")


async def _client(visit: Visit) -> web.Response:
    name = visit.get("client")
    account = await visit.core.query(lambda queries: accounts_of(queries.ledger, [name])[name])
    if not (account.settings or account.entries):
        raise refusal("not_found", "There is no client of that name.")
    return await visit.draw("operator/client.html", **await account_values(visit, name))


async def _set_terms(visit: Visit) -> web.Response:
    terms = {
        "credit_limit": visit.get("credit_limit").strip() or None,
        "discount": visit.get("discount").strip(" %") or "0",
        "suspended": bool(visit.get("suspended")),
    }
    await visit.command(SetClient, {"client": visit.get("client"), **terms})
    return await _done(visit, "terms")


async def _deposit(visit: Visit) -> web.Response:
    kind = visit.get("kind")
    fields = {
        **{name: visit.get(name).strip() for name in ("amount", "id", "reason")},
        "client": visit.get("client"),
        "currency": visit.get("currency") or None,
        "reverse": kind.startswith("undo"),
    }
    result = await visit.command(GiveCredit if kind.endswith("credit") else Payment, fields)
    assert isinstance(result, AccountResult)
    return await _done(visit, "recorded" if result.entry else "recorded-before")


async def _give_access(visit: Visit) -> web.Response:
    is_link, client = visit.get("kind") == "link", visit.get("client")
    made = await visit.command(NewLink if is_link else NewToken, {"client": client})
    assert isinstance(made, TokenResult)
    secret = link_fields(made, visit.origin)["link"] if is_link else made.secret
    return await visit.draw("operator/secret.html", token=made.token, secret=secret)


async def _revoke(visit: Visit) -> web.Response:
    fields = {"client": visit.get("client"), "token_id": visit.fields.get("token_id")}
    await visit.command(RevokeTokens, fields)
    return go_to("/admin/client", client=visit.get("client"), done="revoked")


async def _invoice(visit: Visit) -> web.Response:
    return await invoice_response(visit, visit.get("client"))


async def _done(visit: Visit, done: str) -> web.Response:
    """A redirect would lose the warnings. Sending these forms again does no harm."""
    if not visit.warnings:
        return go_to("/admin/client", client=visit.get("client"), done=done)
    visit.fields = {"client": visit.get("client"), "done": done}
    return await _client(visit)


PAGES = (
    Page("GET", "/admin/clients", _list),
    Page("POST", "/admin/clients", _open, _list),
    Page("GET", "/admin/client", _client),
    Page("GET", "/admin/invoice", _invoice),
    Page("POST", "/admin/client/terms", _set_terms, _client),
    Page("POST", "/admin/client/payment", _deposit, _client),
    Page("POST", "/admin/client/access", _give_access, _client),
    Page("POST", "/admin/client/revoke", _revoke, _client),
)
