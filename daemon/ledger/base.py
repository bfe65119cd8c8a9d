"""Reading and writing markets, the same on every database."""

import math
import secrets
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import fields
from operator import attrgetter

from daemon.ledger import format_1
from daemon.ledger.records import (
    Account,
    Changes,
    LedgerRefused,
    LedgerUnavailable,
    Record,
    Result,
    Row,
    Terms,
    Totals,
)
from daemon.ledger.rows import (
    CHANGE_COLUMNS,
    NO_CHANGE,
    SALE_COLUMNS,
    SAME_JOB,
    StoredBooking,
    change_row,
    hold_rows,
    present_bookings,
    read_booking,
    read_observation,
    sale_row,
    write_observation,
)
from daemon.ledger.schema import (
    BOOKINGS,
    CHANGES,
    DECLINED,
    FORMAT,
    HOLDS,
    HOSTS,
    MARKETS,
    OBSERVATIONS,
    SNAPSHOTS,
    Table,
)
from daemon.market import Booking, Declined, Settled
from daemon.market.messages import Observed

JobId = tuple[int, str, str]  # account, client, job
TOTALS = [field.name for field in fields(Totals)]  # Also columns of `markets`, in this order.

_ROWS_A_STATEMENT = 256


class Ledger(ABC):
    """One connection, for one thread at a time. Any call may raise LedgerUnavailable."""

    address: str
    # Older than FORMAT only for a reader, which changes nothing.
    format = FORMAT
    # How long markets stay this daemon's without another `assign`.
    lease_seconds: float = math.inf
    # The markets that the last `assign` should have got, since nobody sells them, and could not.
    unclaimed: frozenset[str] = frozenset()
    _owner = ""
    _begin_write = "BEGIN"
    _begin_read = "BEGIN"

    @abstractmethod
    def connect(self, *, write: bool) -> None:
        """Connect, or connect again. A writer creates the tables, or upgrades them."""

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def execute(self, sql: str, parameters: Sequence[object] = ()) -> Result:
        """Run one statement, with `?` for each parameter. It must be valid in SQLite 3.32."""

    @abstractmethod
    def location(self) -> str:
        """Tells this ledger from a copy of it. The same for all its daemons, run after run."""

    @abstractmethod
    def assign(self, names: Collection[str], *, can_sell: bool) -> set[str]:
        """Which of these markets are this daemon's to sell now."""

    def query(self, sql: str, parameters: Sequence[object] = ()) -> list[Row]:
        return self.execute(sql, parameters).rows

    def source(self, table: Table) -> str:
        """What a reader selects from, to find the present columns in a ledger of any format."""
        return table.name if self.format == FORMAT else format_1.as_format_2(table)

    @contextmanager
    def transaction(self, *, write: bool = True) -> Iterator[None]:
        self.query(self._begin_write if write else self._begin_read)
        try:
            yield
        except BaseException:
            with suppress(LedgerUnavailable):
                self.query("ROLLBACK")
            raise
        self.query("COMMIT")

    def insert(self, table: Table, rows: Sequence[Row], on_conflict: str = "") -> None:
        for first in range(0, len(rows), _ROWS_A_STATEMENT):
            values, parameters = _values(rows[first : first + _ROWS_A_STATEMENT])
            self.query(f"INSERT INTO {table.name} {values} {on_conflict}", parameters)

    def check_terms(self, markets: Mapping[str, Terms]) -> dict[str, Terms]:
        """Refuse terms that would misread a market, and return the stored ones."""
        stored = {}
        for name, slot_us, currency, is_used in self.query(
            "SELECT name, slot_us, currency,"
            f" bookings + observations > 0 OR replica <> '' FROM {self.source(MARKETS)}"
        ):
            terms = stored[name] = Terms(slot_us, currency)
            if is_used and markets.get(name, terms) != terms:
                raise changed_terms(name, terms, markets[name])
        return stored

    def register(self, markets: Mapping[str, Terms]) -> None:
        """Add the markets that are new, and take on new terms for those that are unused."""
        with self.transaction():
            self._exclude_other_registrations()
            stored = self.check_terms(markets)
            ((last_id,),) = self.query("SELECT COALESCE(MAX(id), 0) FROM markets")
            for name, terms in markets.items():
                if name not in stored:
                    last_id += 1
                    row = (
                        last_id,
                        name,
                        *terms,
                        secrets.randbits(62),
                        "",
                        0,
                        *_totals_row(Totals()),
                    )
                    self.insert(MARKETS, [row])
                elif stored[name] != terms:
                    sql = "UPDATE markets SET slot_us = ?, currency = ? WHERE name = ?"
                    self.query(sql, (*terms, name))

    def _exclude_other_registrations(self) -> None:  # noqa: B027
        """Only a database with several writers has anything to do."""

    def open_account(self, name: str) -> Account:
        # The new epoch also fences off a commit of our own whose outcome we never heard.
        ours = "WHERE name = ? AND replica = ?"
        with self.transaction():
            self.query(f"UPDATE markets SET epoch = epoch + 1 {ours}", (name, self._owner))
            rows = self.query(
                f"SELECT id, epoch, seed, {', '.join(TOTALS)} FROM markets {ours}",
                (name, self._owner),
            )
        if not rows:
            raise LedgerUnavailable(f"another replica has taken over the market {name}")
        market, epoch, seed, *totals = rows[0]
        return Account(name, market, epoch, seed, Totals(*map(int, totals)))

    def learned(self, market: int) -> tuple[str | None, list[Observed]]:
        """The learner's last snapshot, and the observations since."""
        snapshots = self.query("SELECT snapshot FROM snapshots WHERE market = ?", (market,))
        sql = "SELECT answer FROM observations WHERE market = ? ORDER BY number"
        observations = [read_observation(answer) for (answer,) in self.query(sql, (market,))]
        return snapshots[0][0] if snapshots else None, observations

    def bookings_where(
        self, condition: str, parameters: Sequence[object], through: int = 2**62
    ) -> list[StoredBooking]:
        """As they stood after the record `through`, in the order sold. Pick only one market."""
        sql = (
            f"SELECT {SALE_COLUMNS}, {CHANGE_COLUMNS} FROM {self.source(BOOKINGS)}"
            f" LEFT JOIN {self.source(CHANGES)} ON {SAME_JOB} AND changes.number <= ?"
            f" WHERE {condition}"
        )
        return present_bookings(self.query(sql, (through, *parameters)))

    def bookings_after(self, market: int, number: int, most: int) -> list[Booking]:
        """The first `most` that were sold after that record, as they stand now."""
        numbers = (
            "SELECT number FROM bookings WHERE market = ? AND number > ? ORDER BY number LIMIT ?"
        )
        after = f"bookings.market = ? AND bookings.number IN ({numbers})"
        return [each.booking for each in self.bookings_where(after, (market, market, number, most))]

    def all_bookings(self) -> Iterator[tuple[str, Terms, Booking]]:
        """`all_sales`, with only each market's name and terms."""
        from daemon.ledger.sales import all_sales  # It is built on this module.

        return ((sale.market.name, sale.market.terms, sale.booking) for sale in all_sales(self))

    def bookings_during(self, market: int, slots: range) -> list[Booking]:
        """Those that were sold for any of that time, whatever they still hold."""
        during = "bookings.market = ? AND bookings.end_slot > ? AND start_slot < ?"
        found = self.bookings_where(during, (market, slots.start, slots.stop))
        return [each.booking for each in found]

    def booked_until_slot(self, market: int) -> int:
        """When the market's last booking ends, as it was sold; 0 if it has none."""
        sql = "SELECT MAX(end_slot) FROM bookings WHERE market = ?"
        return self.query(sql, (market,))[0][0] or 0

    def records_numbered(self, market: int, numbers: Sequence[int]) -> list[Record]:
        values, parameters = _values([(market, number) for number in numbers])
        asked = "{0}.market = m AND {0}.number = n".format
        rows = self.query(
            f"WITH asked (m, n) AS ({values}) SELECT {SALE_COLUMNS}, {NO_CHANGE}"
            f" FROM asked CROSS JOIN bookings WHERE {asked('bookings')}"
            f" UNION ALL SELECT {SALE_COLUMNS}, {CHANGE_COLUMNS} FROM asked CROSS JOIN changes"
            f" CROSS JOIN bookings WHERE {asked('changes')} AND {SAME_JOB}",
            parameters,
        )
        found = sorted(map(read_booking, rows), key=attrgetter("last_number"))
        return [Record(each.last_kind, each.booking) for each in found]

    def settled(self, jobs: Collection[JobId]) -> dict[JobId, Settled]:
        """What became of those of the jobs that were booked or declined."""
        if not jobs:
            return {}
        values, parameters = _values(jobs)
        # CROSS JOIN makes SQLite look each job up, whatever it guesses of the table sizes.
        asked = "asked CROSS JOIN {} WHERE market = m AND client = c AND job = j".format
        rows = self.query(
            f"WITH asked (m, c, j) AS ({values})"
            f" SELECT m, c, j, number, NULL FROM {asked('bookings')}"
            f" UNION ALL SELECT m, c, j, NULL, until_us FROM {asked('declined')}",
            parameters,
        )
        found: dict[JobId, Settled] = {}
        booked: dict[int, list[int]] = {}
        for market, client, job, number, until_us in rows:
            if number is None:
                found[market, client, job] = Declined(client, job, until_us)
            else:
                booked.setdefault(market, []).append(number)
        # Most jobs are new, so their look-up is spared the join with the changes.
        for market, numbers in booked.items():
            listed = f"bookings.market = ? AND bookings.number IN ({', '.join('?' * len(numbers))})"
            for each in self.bookings_where(listed, (market, *numbers)):
                found[market, each.booking.client, each.booking.job] = each.booking
        return found

    def commit(self, changes: Sequence[tuple[Account, Changes]]) -> None:
        """Write all of it durably, or none."""
        with self.transaction():
            for account, change in changes:
                self._write_totals(account)
                self._write_records(account, change)
                self._write_declined(account, change)
                self._write_learning(account, change)

    def _write_totals(self, account: Account) -> None:
        update = self.execute(
            f"UPDATE markets SET {' = ?, '.join(TOTALS)} = ? WHERE id = ? AND epoch = ?",
            (*_totals_row(account.totals), account.id, account.epoch),
        )
        if not update.rows_changed:
            raise LedgerUnavailable(f"another replica has taken over the market {account.name}")

    def _write_records(self, account: Account, change: Changes) -> None:
        market, first = account.id, account.totals.records - len(change.bookings) + 1
        sales, changes = [], []
        # Only the net effect on the holds is written: a commit may sell, free and sell one slot.
        taken: list[Row] = []
        freed: list[Row] = []
        for number, record in enumerate(change.bookings, first):
            if isinstance(record, Booking):
                sales.append(sale_row(market, number, record, change.made_us))
                taken += hold_rows(market, record)
                continue
            changes.append(change_row(market, number, record, change.made_us))
            for hold in hold_rows(market, record.before):
                if hold in taken:
                    taken.remove(hold)
                else:
                    freed.append(hold)
            taken += hold_rows(market, record.after)
        self.insert(HOSTS, [(market, *host) for host in change.new_hosts.items()])
        self.insert(BOOKINGS, sales)
        self.insert(CHANGES, changes)
        self._free(freed)
        self.insert(HOLDS, taken)

    def _free(self, holds: Sequence[Row]) -> None:
        for first in range(0, len(holds), _ROWS_A_STATEMENT):
            some = holds[first : first + _ROWS_A_STATEMENT]
            # Not a list of row values, for which SQLite would scan the table.
            any_of = " OR ".join(["(market = ? AND server = ? AND end_slot = ?)"] * len(some))
            self.query(
                f"DELETE FROM holds WHERE {any_of}", [key for hold in some for key in hold[:3]]
            )

    def _write_declined(self, account: Account, change: Changes) -> None:
        self.insert(
            DECLINED,
            [(account.id, *declined) for declined in change.declined],
            "ON CONFLICT (market, client, job) DO UPDATE SET until_us = excluded.until_us",
        )
        if change.forget_declined_before_us is not None:
            # In bounded bites and by the index on age, since buyers are waiting for this commit.
            self.query(
                "DELETE FROM declined WHERE market = ? AND until_us <= (SELECT MAX(until_us) FROM"
                " (SELECT until_us FROM declined WHERE market = ? AND until_us < ?"
                " ORDER BY until_us LIMIT 20000) AS due)",
                (account.id, account.id, change.forget_declined_before_us),
            )

    def _write_learning(self, account: Account, change: Changes) -> None:
        if change.snapshot is not None:
            replace = "ON CONFLICT (market) DO UPDATE SET snapshot = excluded.snapshot"
            self.insert(SNAPSHOTS, [(account.id, change.snapshot)], replace)
            self.query("DELETE FROM observations WHERE market = ?", (account.id,))
            return
        first = account.totals.observations - len(change.observations) + 1
        rows = [
            (account.id, number, write_observation(observation))
            for number, observation in enumerate(change.observations, first)
        ]
        self.insert(OBSERVATIONS, rows)


def changed_terms(name: str, stored: Terms, wanted: Terms) -> LedgerRefused:
    if stored.slot_us != wanted.slot_us:
        key, old, new = "slot_seconds", f"{stored.slot_us / 1e6:g}", f"{wanted.slot_us / 1e6:g}"
    else:
        key, old, new = "currency", stored.currency, wanted.currency
    return LedgerRefused(
        f"markets.{name}.{key}: the ledger holds this market with {old}, and {new} would misread"
        f" it. Set it back to {old}; or pause this market, let its bookings end, and sell under a"
        " new market name"
    )


def _totals_row(totals: Totals) -> list[int | str]:
    return [
        str(getattr(totals, name)) if name.endswith("_micros") else getattr(totals, name)
        for name in TOTALS
    ]


def _values(rows: Collection[Row]) -> tuple[str, list[object]]:
    """One statement for many rows: one round trip, and one hand-over of the interpreter lock."""
    marks = f"({', '.join('?' * len(next(iter(rows))))})"
    return f"VALUES {', '.join([marks] * len(rows))}", [cell for row in rows for cell in row]
