"""Copies one ledger into another, whole: a backup, a restore, or a move to PostgreSQL."""

from collections.abc import Iterator

from daemon.ledger.base import Ledger
from daemon.ledger.records import LedgerRefused, Row
from daemon.ledger.schema import TABLES, Table

_PAGE_ROWS = 2000


def copy_ledger(source: Ledger, target: Ledger) -> int:
    """Copy one moment of `source`, all or nothing, and return its number of bookings."""
    with source.transaction(write=False), target.transaction():
        if target.query("SELECT 1 FROM markets WHERE bookings + observations > 0 OR owner <> ''"):
            raise LedgerRefused(
                f"the ledger {target.address} is in use or already holds sales, and is never"
                " overwritten. Stop its daemons, or point ledger.url at an empty ledger"
            )
        for table in TABLES:
            target.query(f"DELETE FROM {table.name}")
            for rows in _pages(source, table):
                target.insert(table, rows)
        target.query("UPDATE markets SET owner = ''")
        return _audit(target, source.address)


def _pages(ledger: Ledger, table: Table) -> Iterator[list[Row]]:
    key = ", ".join(table.names[: table.key_size])
    select = f"SELECT {', '.join(table.names)} FROM {table.name}"
    order = f"ORDER BY {key} LIMIT {_PAGE_ROWS}"
    after = f"{select} WHERE ({key}) > ({', '.join('?' * table.key_size)}) {order}"
    rows = ledger.query(f"{select} {order}")
    while rows:
        yield rows
        rows = ledger.query(after, rows[-1][: table.key_size])


def _audit(copy: Ledger, source_address: str) -> int:
    """Check the copied bookings against the totals that were kept as they were sold."""
    found: dict[str, tuple[int, int]] = {}
    for name, _, booking in copy.all_bookings():
        count, revenue_micros = found.get(name, (0, 0))
        found[name] = (count + 1, revenue_micros + booking.price_micros)
    for name, count, revenue in copy.query("SELECT name, bookings, revenue_micros FROM markets"):
        if found.get(name, (0, 0)) != (count, int(revenue)):
            raise LedgerRefused(
                f"the ledger {source_address} is damaged: the bookings of the market {name} do"
                " not add up to its totals. Nothing was copied"
            )
    return sum(count for count, _ in found.values())
