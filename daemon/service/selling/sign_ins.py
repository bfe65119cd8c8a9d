"""Makes and ends the links and sign-ins of the pages. Each is a token that expires."""

from daemon.ledger.database import Database
from daemon.ledger.tokens import (
    Token,
    add_token,
    find_token,
    hash_of,
    new_secret,
    remove_token,
    tokens_of,
)
from daemon.market import Failure
from daemon.market.rules import SECOND_US
from daemon.protocol.operator import NewOperatorLink, SignIn, TokenCommand
from daemon.protocol.results import TokenResult
from daemon.wording import HOUR_SECONDS

_LIFE_HOURS = {
    ("client", "link"): 7 * 24,
    ("client", "sign_in"): 30 * 24,
    ("operator", "link"): 1,
    ("operator", "sign_in"): 7 * 24,
}
_MOST_OF_A_KIND = 200  # For one client. Beyond this, the oldest is removed.


def new_link(ledger: Database, client: str, now_us: int) -> TokenResult:
    return _made(ledger, Token("", "client", client, "link"), now_us)


def run(ledger: Database, command: TokenCommand, now_us: int) -> TokenResult | Failure:
    token = command.token
    parent = token.hash if token.use == "api" else token.parent
    if isinstance(command, NewOperatorLink):
        return _made(ledger, token._replace(use="link", parent=parent), now_us)
    if not isinstance(command, SignIn):
        remove_token(ledger, token)
        return TokenResult("", token)
    # The API caches a token for a moment, during which it may have been revoked or used up.
    is_in_a_file = (token.role, token.use) == ("operator", "api")
    if not (is_in_a_file or find_token(ledger, token.hash)):
        return Failure(None, "unauthorized", "this token is not valid; it may have been revoked")
    if token.use == "link":
        remove_token(ledger, token)
    return _made(ledger, token._replace(use="sign_in", parent=parent), now_us)


def _made(ledger: Database, kind: Token, now_us: int) -> TokenResult:
    alike = [each for each in tokens_of(ledger, kind.role, kind.client) if each.use == kind.use]
    for oldest in alike[: 1 - _MOST_OF_A_KIND]:
        remove_token(ledger, oldest)
    secret, life_us = new_secret(), _LIFE_HOURS[kind.role, kind.use] * HOUR_SECONDS * SECOND_US
    token = kind._replace(hash=hash_of(secret), made_us=now_us, expires_us=now_us + life_us)
    add_token(ledger, token)
    return TokenResult(secret, token)
