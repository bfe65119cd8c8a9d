"""Tokens, which are stored only as hashes. A token is random enough to need no slow hash."""

import hashlib
import secrets
from typing import Literal, NamedTuple

from daemon.ledger.database import Database
from daemon.ledger.schema import TOKENS
from daemon.market.rules import NEVER_US

Role = Literal["client", "operator", "runner"]
# A link opens one sign-in to the pages. Neither is good for the API.
Use = Literal["api", "link", "sign_in"]

_ID_DIGITS = 8


class Token(NamedTuple):
    hash: str
    role: Role
    client: str  # Empty unless the role is "client".
    use: Use = "api"
    # The hash of the token that made this one. Revoking that one revokes this too.
    parent: str = ""
    made_us: int = 0
    expires_us: int = NEVER_US

    @property
    def id(self) -> str:
        """A name for the token in lists, which reveals nothing of its secret."""
        return self.hash[:_ID_DIGITS]


def new_secret() -> str:
    """The prefix lets people, and scanners for leaked secrets, know it for what it is."""
    return f"slp_{secrets.token_urlsafe(32)}"


def hash_of(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def find_token(ledger: Database, hash_: str) -> Token | None:
    sql = f"SELECT {', '.join(TOKENS.names)} FROM tokens WHERE hash = ?"
    return next(map(Token._make, ledger.query(sql, (hash_,))), None)


def all_hashes(ledger: Database) -> set[str]:
    return {hash_ for (hash_,) in ledger.query("SELECT hash FROM tokens")}


def tokens_of(ledger: Database, role: Role, client: str) -> list[Token]:
    sql = f"SELECT {', '.join(TOKENS.names)} FROM tokens WHERE client = ? AND role = ?"
    return list(map(Token._make, ledger.query(f"{sql} ORDER BY made_us, hash", (client, role))))


def add_token(ledger: Database, token: Token) -> None:
    sql = "DELETE FROM tokens WHERE client = ? AND expires_us < ?"
    ledger.query(sql, (token.client, token.made_us))
    ledger.insert(TOKENS, [token])


def remove_token(ledger: Database, token: Token) -> None:
    """Remove the token, and the sign-ins that were made with it."""
    sql = "DELETE FROM tokens WHERE client = ? AND (hash = ? OR parent = ?)"
    ledger.query(sql, (token.client, token.hash, token.hash))
