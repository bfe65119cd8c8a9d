"""What was sold, as it stands now: for exports, statements, and whatever runs the jobs.

It needs only a connection that reads, to a ledger of any format.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from daemon.ledger.base import Ledger
from daemon.ledger.records import Terms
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
    changed_us: int | None  # When it was last moved, released or cancelled.

    @property
    def hosts(self) -> tuple[str, ...]:
        return hosts_of(self.booking, self.market.hosts)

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


def stored_markets(ledger: Ledger, only: str | None = None) -> list[StoredMarket]:
    named, parameters = ("WHERE name = ?", [only]) if only is not None else ("", [])
    rows = ledger.query(
        "SELECT id, name, slot_us, currency, bookings + moves + releases + cancellations"
        f" FROM {ledger.source(MARKETS)} {named} ORDER BY name",
        parameters,
    )
    hosts = f"SELECT server, name FROM {ledger.source(HOSTS)} WHERE market = ?"
    return [
        StoredMarket(market, name, Terms(*terms), records, dict(ledger.query(hosts, (market,))))
        for market, name, *terms, records in rows
    ]


def all_sales(ledger: Ledger, market_name: str | None = None) -> Iterator[Sale]:
    """By market, in the order sold, as of one moment. Reads in pages, and holds up no writer."""
    page = "bookings.market = ? AND bookings.number > ? AND bookings.number <= ?"
    for market in stored_markets(ledger, market_name):
        for number in range(0, market.records, _PAGE_RECORDS):
            last = min(number + _PAGE_RECORDS, market.records)
            for each in ledger.bookings_where(page, (market.id, number, last), market.records):
                yield _sale(market, each)


def coming_sales(ledger: Ledger, market_name: str, now_us: int) -> list[Sale]:
    """Those that hold servers now or later, in the order sold. Its work does not grow with age."""
    sales = sales_reaching(ledger, market_name, now_us)
    return [sale for sale in sales if sale.end_us > max(sale.start_us, now_us)]


def sales_reaching(ledger: Ledger, market_name: str, now_us: int) -> list[Sale]:
    """Those sold to last beyond that time, even if they were since released or cancelled."""
    with ledger.transaction(write=False):
        return [
            _sale(market, each)
            for market in stored_markets(ledger, market_name)
            for each in ledger.bookings_where(
                "bookings.market = ? AND bookings.end_slot > ?",
                (market.id, now_us // market.terms.slot_us),
            )
        ]


def _sale(market: StoredMarket, stored: StoredBooking) -> Sale:
    return Sale(market, stored.number, stored.booking, stored.sold_us or None, stored.changed_us)
