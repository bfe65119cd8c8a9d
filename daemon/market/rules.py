"""The fixed terms of a market. Times are microseconds since the Unix epoch."""

from dataclasses import dataclass
from typing import NamedTuple

SECOND_US = 1_000_000
HOUR_US = 3600 * SECOND_US
NEVER_US = 2**62


class Outage(NamedTuple):
    servers: tuple[int, ...]
    from_us: int = 0
    until_us: int = NEVER_US

    def slots(self, slot_us: int) -> range:
        """Every slot that it touches."""
        return range(self.from_us // slot_us, -(-self.until_us // slot_us))


@dataclass(frozen=True)
class Rules:
    slot_us: int
    # The latest delay plus the longest length: no sale reaches further than this.
    reach_slots: int
    servers: int = 1
    paused: bool = False
    quote_us: int = 30 * SECOND_US
    declined_us: int = 600 * SECOND_US
    open_quotes: int = 100_000
    open_quotes_per_client: int = 10_000
    # The least that the shortest length may cost.
    lowest_price_micros: int = 0
    # If true, gaps between bookings are on sale too. Otherwise there is one offer, which starts
    # after the backlog.
    sells_gaps: bool = False
    # The most that is ever on sale.
    longest_length: int = 1
    largest_size: int = 1
    allows_release: bool = False
    # The numbers of the servers on sale, where they are not simply the first so many.
    server_numbers: tuple[int, ...] | None = None
    # The servers of each node, where a job's must lie together.
    nodes: tuple[tuple[int, ...], ...] = ()
    outages: tuple[Outage, ...] = ()
    # The times at which the runner has found servers unfit. Bookings move off those servers if they
    # can, and otherwise stand.
    faults: tuple[Outage, ...] = ()
    # Time that is someone else's to sell. Unlike an outage, it leaves our own bookings alone.
    withheld: tuple[Outage, ...] = ()
    book_ahead_slots: int = 0
    allows_extension: bool = False
    free_cancel_us: int | None = None
    price_step_micros: int = 1

    @property
    def max_delay(self) -> int:
        return self.reach_slots - self.longest_length

    @property
    def on_sale(self) -> tuple[int, ...] | range:
        return range(self.servers) if self.server_numbers is None else self.server_numbers
