"""What was sold, as it stands now: for exports, statements, and whatever runs the jobs.

It needs only a connection that reads, to a ledger of any format.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from daemon.ledger.bookings import bookings_numbered, bookings_reaching, bookings_where
from daemon.ledger.database import Database, marks
from daemon.ledger.records import RECORDS, Terms
from daemon.ledger.rows import StoredBooking
from daemon.ledger.schema import HOSTS, MARKETS
from daemon.market import Booking

_PAGE_RECORDS = 1000


class StoredMarket(NamedTuple):
    id: int
    name: str
    terms: Terms
    records: int
    hosts: Mapping[int, str]  # Every name that it has had, by number.


class Sale(NamedTuple):
    market: StoredMarket
    number: int
    booking: Booking
    sold_us: int | None  # Format 1 did not keep it.
    changed_us: int | None  # When it was last changed.

    @property
    def hosts(self) -> tuple[str, ...]:
        return hosts_of(self.booking, self.market.hosts)

    @property
    def charged_us(self) -> int:
        """A sale whose time was not kept counts at its start."""
        return self.sold_us or self.start_us

    @property
    def start_us(self) -> int:
        return self.booking.start_slot * self.market.terms.slot_us

    @property
    def end_us(self) -> int:
        return self.booking.end_slot * self.market.terms.slot_us


def hosts_of(booking: Booking, hosts: Mapping[int, str]) -> tuple[str, ...]:
    """In the order of its servers; none unless each has a name."""
    names = tuple(hosts[server] for server in booking.servers if server in hosts)
    return names if len(names) == booking.size else ()


def stored_markets(ledger: Database, only: str | None = None) -> list[StoredMarket]:
    named, parameters = ("WHERE name = ?", [only]) if only is not None else ("", [])
    rows = ledger.query(
        f"SELECT id, name, slot_us, currency, {RECORDS}"
        f" FROM {ledger.source(MARKETS)} {named} ORDER BY name",
        parameters,
    )
    hosts = f"SELECT server, name FROM {ledger.source(HOSTS)} WHERE market = ?"
    return [
        StoredMarket(market, name, Terms(*terms), records, dict(ledger.query(hosts, (market,))))
        for market, name, *terms, records in rows
    ]


def all_sales(ledger: Database, market_name: str | None = None) -> Iterator[Sale]:
    """By market, in the order sold, as of one moment. Reads in pages, and holds up no writer."""
    page = "bookings.market = ? AND bookings.number > ? AND bookings.number <= ?"
    for market in stored_markets(ledger, market_name):
        for number in range(0, market.records, _PAGE_RECORDS):
            last = min(number + _PAGE_RECORDS, market.records)
            for each in bookings_where(ledger, page, (market.id, number, last), market.records):
                yield _sale(market, each)


def coming_sales(ledger: Database, market_name: str, now_us: int) -> list[Sale]:
    """The sales that hold servers now or later, in the order sold. Old sales are not read."""
    sales = sales_reaching(ledger, market_name, now_us)
    return [sale for sale in sales if sale.end_us > max(sale.start_us, now_us)]


def sales_reaching(ledger: Database, market_name: str, now_us: int) -> list[Sale]:
    """Those sold to last beyond that time, even if they were since released or cancelled."""
    with ledger.transaction(write=False):
        return [
            _sale(market, each)
            for market in stored_markets(ledger, market_name)
            for each in bookings_reaching(ledger, market.id, now_us // market.terms.slot_us)
        ]


def sales_numbered(ledger: Database, market: StoredMarket, numbers: Sequence[int]) -> list[Sale]:
    return [_sale(market, each) for each in bookings_numbered(ledger, market.id, numbers)]


def tenure_of(ledger: Database, market: int) -> tuple[int, int]:
    """A value that differs between ledgers, and changes whenever a daemon opens the market."""
    sql = f"SELECT seed, tenure FROM {ledger.source(MARKETS)} WHERE id = ?"
    ((seed, tenure),) = ledger.query(sql, (market,))
    return seed, tenure


def sales_of(
    ledger: Database, market: StoredMarket, client: str, jobs: Sequence[str]
) -> list[Sale]:
    """Those of a few jobs that are booked."""
    asked = f"bookings.market = ? AND bookings.client = ? AND bookings.job IN ({marks(len(jobs))})"
    found = bookings_where(ledger, asked, (market.id, client, *jobs)) if jobs else []
    return [_sale(market, each) for each in found]


def _sale(market: StoredMarket, stored: StoredBooking) -> Sale:
    return Sale(
        market, stored.number, stored.booking, stored.booking.sold_us or None, stored.changed_us
    )
