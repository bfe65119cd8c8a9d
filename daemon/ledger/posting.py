"""One transaction that writes: what markets have done, and the money that goes with it.

The accounts concerned are locked before they are read, so a credit limit holds across replicas.
The database also refuses two entries of one client with one number, so a writer that decided on
an outdated balance could not commit.
"""

from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager

from daemon.billing.accounts import ClientAccount
from daemon.billing.entries import Entry, entry_for
from daemon.ledger.blocks import write_warnings
from daemon.ledger.database import Database, in_parts
from daemon.ledger.journal import account_row, accounts_of
from daemon.ledger.records import TOTALS, Changes, LedgerUnavailable, Row, Tenure, totals_row
from daemon.ledger.rows import change_row, hold_rows, sale_row, write_observation
from daemon.ledger.schema import (
    ACCOUNTS,
    BOOKINGS,
    CHANGES,
    DECLINED,
    ENTRIES,
    HOLDS,
    HOSTS,
    OBSERVATIONS,
    SNAPSHOTS,
)
from daemon.market import Booking, Change

_UPDATE_MARKET = (
    f"UPDATE markets SET {' = ?, '.join(TOTALS)} = ?,"
    " latest_us = CASE WHEN latest_us < ? THEN ? ELSE latest_us END WHERE id = ? AND tenure = ?"
)


class Posting:
    def __init__(self, ledger: Database, clients: Collection[str], time_us: int) -> None:
        self.ledger = ledger
        self.accounts = accounts_of(ledger, clients)
        # Another replica's clock may be ahead, and a client's entries must never go back in time.
        self.time_us = max([time_us, *(each.latest_us for each in self.accounts.values())])
        self._entries: list[Entry] = []
        self._changed: dict[str, ClientAccount] = {}

    def post(self, entry: Entry) -> Entry:
        account = self.accounts[entry.client]
        self._entries.append(posted := account.post(entry, self.time_us))
        self.save(account)
        return posted

    def post_for(self, tenure: Tenure, record: Booking | Change, **notes: str) -> None:
        """Post the entry that the record calls for, if any. The notes are fields of the entry."""
        if entry := entry_for(record, tenure.name, *tenure.terms):
            self.post(entry._replace(**notes))  # type: ignore[arg-type]

    def save(self, account: ClientAccount) -> None:
        self._changed[account.client] = account

    def write(self, tenure: Tenure, changes: Changes) -> None:
        """Write everything but the entries, which must be posted as each record is made."""
        times = self.time_us, self.time_us
        row = *totals_row(tenure.totals), *times, tenure.id, tenure.number
        if not self.ledger.execute(_UPDATE_MARKET, row).rows_changed:
            raise LedgerUnavailable(f"another replica has taken over the market {tenure.name}")
        if changes.inherited:
            sql = "UPDATE markets SET inherited = ? WHERE id = ?"
            self.ledger.query(sql, (changes.inherited, tenure.id))
        if changes.warnings is not None:
            write_warnings(self.ledger, tenure.id, changes.warnings)
        self._write_records(tenure, changes)
        self._write_declined(tenure, changes)
        self._write_learning(tenure, changes)

    def finish(self) -> None:
        self.ledger.insert(ENTRIES, self._entries)
        self.ledger.replace(ACCOUNTS, list(map(account_row, self._changed.values())))

    def _write_records(self, tenure: Tenure, changes: Changes) -> None:
        market, first = tenure.id, tenure.totals.records - len(changes.bookings) + 1
        sales, changed = [], []
        # Only the net effect on the holds is written: a commit may sell, free and sell one slot.
        holds: Counter[Row] = Counter()
        for number, record in enumerate(changes.bookings, first):
            if isinstance(record, Booking):
                sales.append(sale_row(market, number, record, self.time_us))
                holds.update(hold_rows(market, record))
            else:
                changed.append(change_row(market, number, record, self.time_us))
                holds.subtract(hold_rows(market, record.before))
                holds.update(hold_rows(market, record.after))
        self.ledger.insert(HOSTS, [(market, *host) for host in changes.new_hosts.items()])
        self.ledger.insert(BOOKINGS, sales)
        self.ledger.insert(CHANGES, changed)
        if changed:
            self._free(list(-holds))
        self.ledger.insert(HOLDS, list(holds.elements()))

    def _free(self, holds: list[Row]) -> None:
        for some in in_parts(holds):
            # Not a list of row values, for which SQLite would scan the table.
            any_of = " OR ".join(["(market = ? AND server = ? AND end_slot = ?)"] * len(some))
            keys = [key for hold in some for key in hold[:3]]
            self.ledger.query(f"DELETE FROM holds WHERE {any_of}", keys)

    def _write_declined(self, tenure: Tenure, changes: Changes) -> None:
        self.ledger.replace(DECLINED, [(tenure.id, *declined) for declined in changes.declined])
        if changes.forget_declined_before_us is not None:
            # Delete only a few at a time, using the index on age, since buyers wait for this
            # commit.
            self.ledger.query(
                "DELETE FROM declined WHERE market = ? AND until_us <= (SELECT MAX(until_us) FROM"
                " (SELECT until_us FROM declined WHERE market = ? AND until_us < ?"
                " ORDER BY until_us LIMIT 20000) AS due)",
                (tenure.id, tenure.id, changes.forget_declined_before_us),
            )

    def _write_learning(self, tenure: Tenure, changes: Changes) -> None:
        if changes.snapshot is not None:
            self.ledger.replace(SNAPSHOTS, [(tenure.id, changes.snapshot)])
            self.ledger.query("DELETE FROM observations WHERE market = ?", (tenure.id,))
            return
        first = tenure.totals.observations - len(changes.observations) + 1
        rows = [
            (tenure.id, number, write_observation(observation))
            for number, observation in enumerate(changes.observations, first)
        ]
        self.ledger.insert(OBSERVATIONS, rows)


@contextmanager
def posting(
    ledger: Database, clients: Collection[str], time_us: int, refs: Collection[str] = ()
) -> Iterator[Posting]:
    """All of it is written durably when the block ends, or none. `refs` are locked too."""
    with ledger.transaction():
        ledger.lock_names([*clients, *refs])
        yield (opened := Posting(ledger, clients, time_us))
        opened.finish()
