"""A ledger as a daemon uses it: to register markets, take them on, and commit what they do."""

import math
import secrets
from abc import abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence

from daemon.config import MarketConfig
from daemon.ledger import bookings
from daemon.ledger.database import Database
from daemon.ledger.machines import place_machines
from daemon.ledger.older import SET_TIME_TO_LAST_RECORD
from daemon.ledger.posting import posting
from daemon.ledger.records import (
    TOTALS,
    Changes,
    LedgerRefused,
    LedgerUnavailable,
    Tenure,
    Terms,
    Totals,
    totals_row,
)
from daemon.ledger.rows import read_observation
from daemon.ledger.sales import all_sales
from daemon.ledger.schema import MARKETS
from daemon.market import Booking, Record
from daemon.market.messages import Observed


class Ledger(Database):
    # How long markets stay this daemon's without another `assign`.
    lease_seconds: float = math.inf
    # The markets that nobody sells, and that the last `assign` nevertheless failed to get.
    unclaimed: frozenset[str] = frozenset()
    # What other replicas are told of this one's HTTP API.
    door = ""

    @abstractmethod
    def location(self) -> str:
        """A value that differs in a copy of this ledger, but not between its daemons or runs."""

    @abstractmethod
    def assign(
        self, names: Collection[str], *, can_sell: bool, has_broker: bool = True
    ) -> set[str]:
        """Which of these markets are this daemon's to sell now."""

    def doors(self) -> list[tuple[str, list[str]]]:
        """The `door` of each replica that is alive, with the markets that it sells."""
        return []

    def latest_us(self) -> int:
        """The latest time that any daemon's clock is known to have shown."""
        sql = "SELECT MAX(latest_us) FROM markets UNION ALL SELECT MAX(time_us) FROM actions"
        return max(int(time_us or 0) for (time_us,) in self.query(sql))

    def rewind_clock(self) -> None:
        """Forget the times that clocks have shown since the last sale or change."""
        with self.transaction():
            if self.has_live_daemons():
                raise LedgerRefused(f"the ledger {self.address} is in use: stop its daemons first")
            self.query(SET_TIME_TO_LAST_RECORD)

    def has_live_daemons(self) -> bool:
        """Whether another daemon is using the ledger.

        SQLite would have refused this one already.
        """
        return False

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
                    seed, totals = secrets.randbits(62), totals_row(Totals())
                    row = last_id, name, *terms, seed, "", 0, *totals, 0, 0, "", "[]"
                    self.insert(MARKETS, [row])
                elif stored[name] != terms:
                    sql = "UPDATE markets SET slot_us = ?, currency = ? WHERE name = ?"
                    self.query(sql, (*terms, name))

    def _exclude_other_registrations(self) -> None:
        """Keep other daemons from registering meanwhile. Only PostgreSQL needs to do anything."""

    def place_machines(self, markets: Mapping[str, MarketConfig]) -> None:
        """Give each named machine to one of the markets that list it."""
        with self.transaction():
            self._exclude_other_registrations()
            place_machines(self, markets)

    def take_tenure(self, name: str) -> Tenure:
        # Raising the number also blocks any late commit of ours whose outcome we never learned.
        ours = "WHERE name = ? AND replica = ?"
        with self.transaction():
            self.query(f"UPDATE markets SET tenure = tenure + 1 {ours}", (name, self.replica))
            rows = self.query(
                f"SELECT id, tenure, seed, slot_us, currency, {', '.join(TOTALS)}"
                f" FROM markets {ours}",
                (name, self.replica),
            )
        if not rows:
            raise LedgerUnavailable(f"another replica has taken over the market {name}")
        market, number, seed, slot_us, currency, *totals = rows[0]
        terms = Terms(slot_us, currency)
        return Tenure(name, market, number, seed, terms, Totals(*map(int, totals)))

    def inherited(self, market: int) -> str:
        return str(self.query("SELECT inherited FROM markets WHERE id = ?", (market,))[0][0])

    def learned(self, market: int) -> tuple[str | None, list[Observed]]:
        """The learner's last snapshot, and the observations since."""
        snapshots = self.query("SELECT snapshot FROM snapshots WHERE market = ?", (market,))
        sql = "SELECT answer FROM observations WHERE market = ? ORDER BY number"
        observations = [read_observation(answer) for (answer,) in self.query(sql, (market,))]
        return snapshots[0][0] if snapshots else None, observations

    def all_bookings(self) -> Iterator[tuple[str, Terms, Booking]]:
        """`all_sales`, with only each market's name and terms."""
        return ((sale.market.name, sale.market.terms, sale.booking) for sale in all_sales(self))

    def commit(self, changes: Sequence[tuple[Tenure, Changes]], time_us: int = 0) -> int:
        """Write all the changes and their entries durably, or none.

        Return the time given to them.
        """
        records = [(tenure, each) for tenure, change in changes for each in change.bookings]
        clients = {Record.of(record).booking.client for _, record in records}
        with posting(self, clients, time_us) as opened:
            for tenure, record in records:
                opened.post_for(tenure, record)
            for tenure, change in changes:
                opened.write(tenure, change)
        return opened.time_us

    # Programs written for earlier releases know these as methods.
    open_account = take_tenure
    settled, records_numbered = bookings.settled, bookings.records_numbered

    def bookings_after(self, market: int, number: int, most: int) -> list[Booking]:
        """The first `most` that were sold after that record, as they stand now."""
        sql = "SELECT number FROM bookings WHERE market = ? AND number > ? ORDER BY number LIMIT ?"
        numbers = [found for (found,) in self.query(sql, (market, number, most))]
        return [each.booking for each in bookings.bookings_numbered(self, market, numbers)]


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
