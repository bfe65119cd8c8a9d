"""Outages and pauses that were made through the running daemon, and the warnings of outages."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from daemon.ledger.database import Database
from daemon.ledger.rows import numbers_in, spaced
from daemon.ledger.schema import BLOCKS, MARKETS, WARNINGS
from daemon.market import Outage
from daemon.market.jobs import JobKey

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


def read_warnings(ledger: Database, market: int) -> dict[JobKey, int]:
    """When an outage will cancel each running booking, or 0 if that has been called off."""
    sql = f"SELECT client, job, cancel_us FROM {ledger.source(WARNINGS)} WHERE market = ?"
    return {(client, job): at_us for client, job, at_us in ledger.query(sql, (market,))}


def write_warnings(ledger: Database, market: int, warnings: Mapping[JobKey, int]) -> None:
    """Replace all of the market's warnings."""
    ledger.query("DELETE FROM warnings WHERE market = ?", (market,))
    ledger.insert(WARNINGS, [(market, *key, at_us) for key, at_us in warnings.items()])


def is_paused(ledger: Database, market: int) -> bool:
    sql = f"SELECT paused FROM {ledger.source(MARKETS)} WHERE id = ?"
    return bool(ledger.query(sql, (market,))[0][0])


def write_paused(ledger: Database, market: int, *, paused: bool) -> None:
    ledger.query("UPDATE markets SET paused = ? WHERE id = ?", (int(paused), market))
