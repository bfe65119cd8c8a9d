"""Reading and writing markets, the same on every database."""

import json
import math
import secrets
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress

from daemon.ledger.records import (
    Account,
    Changes,
    LedgerRefused,
    LedgerUnavailable,
    Result,
    Row,
    Terms,
    Totals,
)
from daemon.ledger.schema import BOOKINGS, DECLINED, MARKETS, OBSERVATIONS, SNAPSHOTS, Table
from daemon.market import Booking, Declined, Settled
from learner import Menu, Observation

JobId = tuple[int, str, str]  # account, client, job

_BOOKING = "client, job, server, start_slot, end_slot - start_slot, price_micros, asked_length"
_ROWS_A_STATEMENT = 256


class Ledger(ABC):
    """One connection, for one thread at a time. Any call may raise LedgerUnavailable."""

    address: str
    # How long markets stay this daemon's without another `assign`.
    lease_seconds: float = math.inf
    # The markets that the last `assign` should have got, since nobody sells them, and could not.
    unclaimed: frozenset[str] = frozenset()
    _owner = ""
    _begin_write = "BEGIN"
    _begin_read = "BEGIN"

    @abstractmethod
    def connect(self, *, write: bool) -> None:
        """Connect, or connect again. A writer creates the tables if there are none."""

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
            " bookings + observations > 0 OR owner <> '' FROM markets"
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
                    row = (last_id, name, *terms, secrets.randbits(62), "", 0, "0", 0, 0, 0, 0, 0)
                    self.insert(MARKETS, [row])
                elif stored[name] != terms:
                    sql = "UPDATE markets SET slot_us = ?, currency = ? WHERE name = ?"
                    self.query(sql, (*terms, name))

    def _exclude_other_registrations(self) -> None:  # noqa: B027
        """Only a database with several writers has anything to do."""

    def open_account(self, name: str) -> Account:
        # The new epoch also fences off a commit of our own whose outcome we never heard.
        ours = "WHERE name = ? AND owner = ?"
        with self.transaction():
            self.query(f"UPDATE markets SET epoch = epoch + 1 {ours}", (name, self._owner))
            rows = self.query(
                "SELECT id, epoch, seed, revenue_micros, bookings, sold_slots, arrivals,"
                f" observations, published FROM markets {ours}",
                (name, self._owner),
            )
        if not rows:
            raise LedgerUnavailable(f"another replica has taken over the market {name}")
        market, epoch, seed, revenue_micros, *counts = rows[0]
        return Account(name, market, epoch, seed, Totals(int(revenue_micros), *counts))

    def learned(self, market: int) -> tuple[str | None, list[Observation]]:
        """The learner's last snapshot, and the observations since."""
        snapshots = self.query("SELECT snapshot FROM snapshots WHERE market = ?", (market,))
        sql = "SELECT answer FROM observations WHERE market = ? ORDER BY number"
        answers = (json.loads(answer) for (answer,) in self.query(sql, (market,)))
        return snapshots[0][0] if snapshots else None, [
            Observation(Menu(delay, tuple(lengths), tuple(prices_micros)), bought)
            for delay, lengths, prices_micros, bought in answers
        ]

    def bookings_during(self, market: int, slots: range) -> list[Booking]:
        sql = (
            f"SELECT {_BOOKING} FROM bookings WHERE market = ? AND end_slot > ? AND start_slot < ?"
        )
        return [Booking(*row) for row in self.query(sql, (market, slots.start, slots.stop))]

    def booked_until_slot(self, market: int) -> int:
        """When the market's last booking ends; 0 if it has none."""
        sql = "SELECT MAX(end_slot) FROM bookings WHERE market = ?"
        return self.query(sql, (market,))[0][0] or 0

    def bookings_after(self, market: int, number: int, most: int) -> list[Booking]:
        sql = (
            f"SELECT {_BOOKING} FROM bookings WHERE market = ? AND number > ?"
            " ORDER BY number LIMIT ?"
        )
        return [Booking(*row) for row in self.query(sql, (market, number, most))]

    def bookings_numbered(self, market: int, numbers: Sequence[int]) -> list[Booking]:
        sql = (
            f"SELECT {_BOOKING} FROM bookings WHERE market = ?"
            f" AND number IN ({', '.join('?' * len(numbers))}) ORDER BY number"
        )
        return [Booking(*row) for row in self.query(sql, (market, *numbers))]

    def all_bookings(self) -> Iterator[tuple[str, Terms, Booking]]:
        """By market, in the order sold. Reads in pages, so that it holds up no writer."""
        sql = "SELECT id, name, slot_us, currency, bookings FROM markets ORDER BY name"
        for market, name, slot_us, currency, count in self.query(sql):
            for number in range(0, count, 1000):
                for booking in self.bookings_after(market, number, min(1000, count - number)):
                    yield name, Terms(slot_us, currency), booking

    def settled(self, jobs: Collection[JobId]) -> dict[JobId, Settled]:
        """What became of those of the jobs that were booked or declined."""
        if not jobs:
            return {}
        values, parameters = _values(jobs)
        # CROSS JOIN makes SQLite look each job up, whatever it guesses of the table sizes.
        asked = "asked CROSS JOIN {} WHERE market = m AND client = c AND job = j".format
        rows = self.query(
            f"WITH asked (m, c, j) AS ({values})"
            f" SELECT m, NULL, {_BOOKING} FROM {asked('bookings')}"
            f" UNION ALL SELECT m, until_us, c, j, 0, 0, 0, 0, 0 FROM {asked('declined')}",
            parameters,
        )
        found: dict[JobId, Settled] = {}
        for market, until_us, client, job, *booking in rows:
            if until_us is None:
                found[market, client, job] = Booking(client, job, *booking)
            else:
                found.setdefault((market, client, job), Declined(client, job, until_us))
        return found

    def commit(self, changes: Sequence[tuple[Account, Changes]]) -> None:
        """Write all of it durably, or none."""
        with self.transaction():
            for account, change in changes:
                self._write_totals(account)
                self._write_jobs(account, change)
                self._write_learning(account, change)

    def _write_totals(self, account: Account) -> None:
        totals = account.totals
        update = self.execute(
            "UPDATE markets SET revenue_micros = ?, bookings = ?, sold_slots = ?, arrivals = ?,"
            " observations = ?, published = ? WHERE id = ? AND epoch = ?",
            (
                str(totals.revenue_micros),
                totals.bookings,
                totals.sold_slots,
                totals.arrivals,
                totals.observations,
                totals.published,
                account.id,
                account.epoch,
            ),
        )
        if not update.rows_changed:
            raise LedgerUnavailable(f"another replica has taken over the market {account.name}")

    def _write_jobs(self, account: Account, change: Changes) -> None:
        first = account.totals.bookings - len(change.bookings) + 1
        rows = [
            (account.id, number, *booking[:4], booking.end_slot, *booking[5:7])
            for number, booking in enumerate(change.bookings, first)
        ]
        self.insert(BOOKINGS, rows)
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
            (account.id, number, json.dumps((*menu, bought)))
            for number, (menu, bought) in enumerate(change.observations, first)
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


def _values(rows: Collection[Row]) -> tuple[str, list[object]]:
    """One statement for many rows: one round trip, and one hand-over of the interpreter lock."""
    marks = f"({', '.join('?' * len(next(iter(rows))))})"
    return f"VALUES {', '.join([marks] * len(rows))}", [cell for row in rows for cell in row]
