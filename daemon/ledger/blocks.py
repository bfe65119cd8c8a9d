"""Outages and pauses that were made through the running daemon, and not in its config."""

from collections.abc import Sequence
from typing import NamedTuple

from daemon.ledger.database import Database
from daemon.ledger.rows import numbers_in, spaced
from daemon.ledger.schema import BLOCKS, MARKETS
from daemon.market import Outage

OPERATOR = "operator"


class Block(NamedTuple):
    id: str
    outage: Outage
    source: str  # "operator", or the cause of a fault that the runner has reported.
    reason: str
    made_us: int

    @property
    def is_fault(self) -> bool:
        return self.source != OPERATOR


def read_blocks(ledger: Database, market: int, now_us: int) -> tuple[Block, ...]:
    """Those that have not ended, oldest first."""
    rows = ledger.query(
        f"SELECT {', '.join(BLOCKS.names[1:])} FROM {ledger.source(BLOCKS)}"
        " WHERE market = ? AND until_us > ? ORDER BY made_us, id",
        (market, now_us),
    )
    return tuple(
        Block(id_, Outage(numbers_in(servers), from_us, until_us), *rest)
        for id_, servers, from_us, until_us, *rest in rows
    )


def write_blocks(ledger: Database, market: int, blocks: Sequence[Block]) -> None:
    """Replace all of the market's blocks. The table `actions` keeps their history."""
    ledger.query("DELETE FROM blocks WHERE market = ?", (market,))
    rows = [
        (market, id_, spaced(outage.servers), outage.from_us, outage.until_us, *rest)
        for id_, outage, *rest in blocks
    ]
    ledger.insert(BLOCKS, rows)


def is_paused(ledger: Database, market: int) -> bool:
    sql = f"SELECT paused FROM {ledger.source(MARKETS)} WHERE id = ?"
    return bool(ledger.query(sql, (market,))[0][0])


def write_paused(ledger: Database, market: int, *, paused: bool) -> None:
    ledger.query("UPDATE markets SET paused = ? WHERE id = ?", (int(paused), market))
