"""Menus for a chosen start. Their delays count from that start, and not from now."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate, zip_longest

from daemon.market.schedule import Schedule
from learner import Learner, Menu, OfferMenu, PriceList, Starts, Tariff
from learner.pricing.menus import EvenBacklog, job_menu, whole_menu


@dataclass(frozen=True)
class Date:
    """The schedule as it looks from a chosen start, `ahead` slots after the next one."""

    schedule: Schedule
    ahead: int
    last_delay: int  # The delay of the latest start that may be booked.

    def first_start(self, size: int, length: int, delays: range) -> int | None:
        found = self.schedule.first_start(size, length, self._from_now(delays))
        return None if found is None else found - self.ahead

    def next_start(self, size: int, length: int) -> int | None:
        return self.first_start(size, length, range(self.last_delay + 1))

    def starts(self, sizes: tuple[int, ...], lengths: tuple[int, ...], delays: range) -> Starts:
        rows = self.schedule.starts(sizes, lengths, self._from_now(delays))
        return tuple(tuple(delay - self.ahead for delay in row) for row in rows)

    def menu(self, tariff: Tariff | None) -> Menu:
        offers = whole_menu(tariff, self).offers if tariff else ()  # type: ignore[arg-type]
        return OfferMenu(offers, offers[0], tariff) if offers else Menu(0, (), ())

    def menu_for(self, tariff: Tariff | None, size: int, length: int) -> Menu:
        job = tariff and tariff.catalog.sold_as(size, length)
        return job_menu(tariff, self.first_start, *job) if tariff and job else Menu(0, (), ())

    def _from_now(self, delays: range) -> range:
        return range(self.ahead + delays.start, self.ahead + min(delays.stop, self.last_delay + 1))


def first_start_tariff(
    learner: Learner, schedule: Schedule, *, is_near: bool, sells_by_rates: bool
) -> Tariff | None:
    """The prices for a chosen time: those of a first start, never those of a later, cheaper one.

    A time that is near enough to be on the ordinary menu costs at least what it does there.
    """
    if sells_by_rates:
        idle = learner.offers_for(lambda _, __, delays: delays.start, 1, 1).tariff
        now = learner.offers_for(schedule.first_start, 1, 1).tariff if is_near else None
    else:
        idle = learner.offers(EvenBacklog(max(round(schedule.servers_in_service()), 1), 0)).tariff
        # This call comes last, because the learner remembers the capacity that it is shown.
        now = learner.offers(schedule).tariff
    return idle and _dearer(idle, now if is_near and now else idle)


@lru_cache(maxsize=64)
def _dearer(one: Tariff, two: Tariff) -> Tariff:
    rows = zip(one.lists[0].prices_micros, two.lists[0].prices_micros, strict=True)
    table = tuple(
        tuple(accumulate(map(max, zip_longest(first, second[: len(first)], fillvalue=0)), max))
        for first, second in rows
    )
    other = _dearer(one.other, two.other) if one.other and two.other else None
    return Tariff(one.catalog, (PriceList(0, table),), other)
