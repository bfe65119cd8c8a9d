"""The record of what operators have done: each command, with its time and author."""

import secrets
from typing import NamedTuple

from daemon.ledger.database import Database
from daemon.ledger.schema import ACTIONS

# These keep an operator's own ids apart from those that are made up.
_GIVEN, _MADE_UP = "ref:", "new:"


class Action(NamedTuple):
    id: str
    time_us: int
    author: str
    kind: str
    command: str  # As JSON, with its reason.


def action_with_ref(ledger: Database, ref: str) -> Action | None:
    sql = f"SELECT {', '.join(ACTIONS.names)} FROM actions WHERE id = ?"
    return next(map(Action._make, ledger.query(sql, (_GIVEN + ref,))), None)


def record_action(
    ledger: Database, ref: str | None, time_us: int, author: str, kind: str, command: str
) -> None:
    id_ = _GIVEN + ref if ref else _MADE_UP + secrets.token_hex(12)
    ledger.insert(ACTIONS, [(id_, time_us, author, kind, command)])


def actions_before(ledger: Database, time_us: int, id_: str, most: int) -> list[Action]:
    """Newest first."""
    rows = ledger.query(
        f"SELECT {', '.join(ACTIONS.names)} FROM actions WHERE (time_us, id) < (?, ?)"
        " ORDER BY time_us DESC, id DESC LIMIT ?",
        (time_us, id_, most),
    )
    return list(map(Action._make, rows))
