"""Copies one ledger into another, whole: a backup, a restore, or a move to PostgreSQL."""

from collections import defaultdict

from daemon.ledger.base import Ledger
from daemon.ledger.journal import accounts_of, begin_journal, summed_accounts
from daemon.ledger.older import tables_of
from daemon.ledger.records import LedgerRefused, Row
from daemon.ledger.rows import hold_rows
from daemon.ledger.sales import all_sales
from daemon.ledger.schema import ENTRIES, HOLDS, TABLES

_PAGE_ROWS = 2000
_IS_USED = (
    "SELECT 1 FROM markets WHERE bookings + observations > 0 OR replica <> ''"
    " UNION ALL SELECT 1 FROM actions LIMIT 1"
)


def copy_ledger(source: Ledger, target: Ledger) -> int:
    """Copy one moment of `source`, all or nothing, and return its number of bookings."""
    with target.transaction():
        if target.query(_IS_USED):
            raise LedgerRefused(
                f"the ledger {target.address} is in use or already holds sales, and is never"
                " overwritten. Stop its daemons, or point ledger.url at an empty ledger"
            )
        # This ends before the audit, since PostgreSQL would not let it stand idle that long.
        with source.transaction(write=False):
            for table in TABLES:
                target.query(f"DELETE FROM {table.name}")
                for rows in source.pages(table) if table != HOLDS else ():
                    target.insert(table, rows)
        target.query("UPDATE markets SET replica = ''")
        if ENTRIES not in tables_of(source.format):
            begin_journal(target)
        _audit_balances(target, source.address)
        return _hold_and_audit(target, source.address)


def _audit_balances(copy: Ledger, source_address: str) -> None:
    summed = summed_accounts(copy)
    clients = [client for (client,) in copy.query("SELECT client FROM accounts WHERE entries > 0")]
    for client, account in accounts_of(copy, {*summed, *clients}).items():
        sums = summed.get(client)
        if not sums or (account.entries, account.balances) != (sums.entries, sums.balances):
            raise LedgerRefused(
                f"the ledger {source_address} is damaged: the entries of the client {client!r} do"
                " not add up to its balance. Nothing was copied"
            )


def _hold_and_audit(copy: Ledger, source_address: str) -> int:
    """Rebuild the table `holds` from the copied rows, and check those against the totals."""
    found: dict[str, list[int]] = defaultdict(lambda: [0, 0, 0])
    holds: list[Row] = []
    for sale in all_sales(copy):
        sums, booking = found[sale.market.name], sale.booking
        sums[:] = sums[0] + 1, sums[1] + booking.price_micros, sums[2] + booking.refund_micros
        holds += hold_rows(sale.market.id, booking)
        if len(holds) >= _PAGE_ROWS:
            copy.insert(HOLDS, holds)
            holds = []
    copy.insert(HOLDS, holds)
    sql = "SELECT name, bookings, revenue_micros, refunds_micros FROM markets"
    for name, *totals in copy.query(sql):
        if found[name] != list(map(int, totals)):
            raise LedgerRefused(
                f"the ledger {source_address} is damaged: the bookings of the market {name} do"
                " not add up to its totals. Nothing was copied"
            )
    return sum(count for count, _, _ in found.values())
