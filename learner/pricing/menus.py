"""From a tariff and the room that is left to a truthful menu.

In each of a tariff's lists, neither the start nor the price falls with length or size. The best
price within any patience is the least over the lists, so it never falls with them either. No buyer
therefore gains by overstating its job.
"""

from bisect import bisect_right
from dataclasses import dataclass

from learner.catalog import Catalog
from learner.interface import Capacity, FirstStart, Starts
from learner.menu import Menu, Offer, OfferMenu
from learner.tariff import PriceList, Tariff


@dataclass(frozen=True)
class EvenBacklog:
    """The capacity of servers that are all booked for the same time, with no gaps."""

    servers: int
    backlog: int

    def backlogs(self) -> tuple[int, ...]:
        return (0,) * self.backlog + (self.servers,)

    def work(self) -> int:
        return self.backlog * self.servers

    def servers_in_service(self) -> float:
        return self.servers

    def starts(self, sizes: tuple[int, ...], lengths: tuple[int, ...], delays: range) -> Starts:
        first = max(self.backlog, delays.start)
        return ((first,) * len(lengths) * (first in delays),) * len(sizes)


def least_backlog(backlogs: tuple[int, ...]) -> int:
    return next((backlog for backlog, servers in enumerate(backlogs) if servers), len(backlogs))


def first_backlog(catalog: Catalog, capacity: Capacity) -> int:
    """The delay of the smallest job, or one more than `max_delay` if it does not fit."""
    delays = range(catalog.max_delay + 1)
    (starts,) = capacity.starts(catalog.sizes[:1], catalog.lengths[:1], delays)
    return starts[0] if starts else delays.stop


def flat_rate_menu(catalog: Catalog, per_slot_micros: float, delay: int = 0) -> Menu:
    """Each length costs the rate times that length, rounded up to the next price."""
    one_server = Tariff.flat(catalog.for_one_server, (0, per_slot_micros))
    (prices,) = one_server.listed_prices[0]
    return Menu(delay, catalog.lengths[: len(prices)], prices)


def whole_menu(tariff: Tariff, capacity: Capacity) -> Menu:
    """For each size, an offer at each start that is the first for some length, or is cheaper."""
    catalog, offers = tariff.catalog, []
    starts_by_list = [
        capacity.starts(catalog.sizes, catalog.lengths, range(least_delay, catalog.max_delay + 1))
        for least_delay, _ in tariff.lists
    ]
    for row, size in enumerate(catalog.sizes):
        on_sale = len(tariff.listed_prices[0][row])
        by_list = [starts[row][:on_sale] for starts in starts_by_list]
        best: tuple[int, ...] = ()
        for delay in sorted({start for starts in by_list for start in starts}):
            fitting = max(bisect_right(starts, delay) for starts in by_list if delay in starts)
            table = tariff.listed_prices[-(delay >= tariff.lists[-1].least_delay)]
            if (prices := table[row][:fitting]) != best[:fitting]:
                offers.append(Offer(size, delay, catalog.lengths[:fitting], prices))
                best = prices + best[fitting:]
    if not offers:
        return Menu(first_backlog(catalog, capacity), (), ())
    return OfferMenu(tuple(offers), tariff=tariff)


def spread_over_gaps(catalog: Catalog, menu: Menu, capacity: Capacity) -> Menu:
    """A plain menu's prices for each server, wherever a job fits from that menu's delay on."""
    if not menu.lengths:
        return menu
    table = tuple(tuple(size * price for price in menu.prices_micros) for size in catalog.sizes)
    return whole_menu(Tariff(catalog, (PriceList(menu.delay, table),)), capacity)


def job_menu(tariff: Tariff, first_start: FirstStart, size: int, length: int) -> Menu:
    """The offers for one job, at just its size and length."""
    offers: list[Offer] = []
    delay: int | None = 0
    end = tariff.catalog.max_delay + 1
    for least_delay, _ in tariff.lists:
        if offers and (
            least_delay <= offers[0].delay
            or (tariff.price(size, length, least_delay),) == offers[0].prices_micros
        ):
            break
        delay = first_start(size, length, range(least_delay, end))
        if delay is None or (price := tariff.price(size, length, delay)) is None:
            break
        offers.append(Offer(size, delay, (length,), (price,)))
    return OfferMenu(tuple(offers), offers[0], tariff) if offers else Menu(end, (), ())
