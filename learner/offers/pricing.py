"""Turns the policy into the offers of one slot.

The later start is chosen with the slot's first menu. From then on each price list only rises, and
so do the starts. Asking again thus finds nothing better, unless time was given back.
"""

from dataclasses import dataclass
from typing import NamedTuple

from learner.exploration.probes import NO_PROBE, Probe, Probes
from learner.interface import Capacity, Catalog, Starts
from learner.load.ladder import MOST_CACHED_MENUS
from learner.menu import Menu
from learner.offers.assemble import PriceList, assemble, rising_with_size
from learner.offers.policy import OfferPolicy
from learner.prices import bounded_menu
from solver.starts import ALONE


class _Terms(NamedTuple):
    """What a price list is priced by: a probe, and the table's index of the later start."""

    probe: Probe
    later: int
    is_flat: bool


@dataclass(frozen=True)
class EvenBacklog:
    """The capacity of servers that all have one backlog, and no gaps."""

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


class Pricing:
    def __init__(self, catalog: Catalog, policy: OfferPolicy, probes: Probes | None) -> None:
        self._catalog, self._policy, self._probes = catalog, policy, probes
        self._rows: dict[tuple[_Terms, tuple[int, ...], tuple[int, ...]], tuple[int, ...]] = {}
        self.open_slot(0, NO_PROBE)

    def open_slot(self, slot: int, probe: Probe) -> None:
        self._slot, self._probe = slot, probe
        self._terms: list[_Terms] = []
        self._posted: list[PriceList] = []
        self._work = self._later_delay = 0
        self._menu = Menu(0, (), ())

    def unprobed(self) -> "Pricing":
        """Another for this slot, with nothing posted yet."""
        other = Pricing(self._catalog, self._policy, self._probes)
        other.open_slot(self._slot, NO_PROBE)
        other._rows = self._rows
        return other

    def menu(self, capacity: Capacity, rung: int) -> Menu:
        catalog, policy, work = self._catalog, self._policy, capacity.work()
        starts = self._starts(capacity, 0)
        if not starts[0]:
            return Menu(catalog.max_delay + 1, (), ())
        levels = policy.cost_levels(rung, self._slot, work / max(capacity.servers_in_service(), 1))
        if work < self._work or not self._posted:
            self._later_delay, self._terms = self._choose_terms(levels.mean, starts[0][0])
            self._posted = []
        lists = [self._price_list(0, levels.now, starts)]
        if self._later_delay:
            later_starts = self._starts(capacity, self._later_delay)
            lists.append(self._price_list(1, levels.later, later_starts))
        if lists != self._posted:
            self._menu, self._posted = assemble(catalog, *lists), lists
        self._work = work
        return self._menu

    def _starts(self, capacity: Capacity, least_delay: int) -> Starts:
        catalog = self._catalog
        delays = range(least_delay, catalog.max_delay + 1)
        return capacity.starts(catalog.sizes, catalog.lengths, delays)

    def _choose_terms(self, level: int, delay: int) -> tuple[int, list[_Terms]]:
        """The later start, or 0 for none, and the terms of each price list."""
        policy, probe, split = self._policy, self._probe, self._probe.split
        start, anchor = policy.start_of_delay[delay], self._probes.anchor if self._probes else None
        is_flat = anchor is not None and probe.needed_trust > anchor.trust[level, start]
        # What has had its say would only swell the cache.
        probe = probe._replace(rival=probe.rival * (not is_flat), needed_trust=0, split=None)
        later = ALONE if is_flat else int(policy.tables[probe.rival].later[level, start])
        now, second = probe, probe._replace(idle_choice=0)
        later_delay = policy.later_delays[later]
        if split and later == ALONE:
            later_delay = delay + max(round(split.wait * policy.mean_length), 1)
            now = now._replace(price_factor=split.now_factor)
            second = second._replace(price_factor=split.later_factor)
            if later_delay > self._catalog.max_delay:
                later_delay, now = 0, probe
        return later_delay, [_Terms(now, later, is_flat), _Terms(second, ALONE, is_flat)]

    def _price_list(self, index: int, levels: tuple[int, ...], starts: Starts) -> PriceList:
        terms, rows = self._terms[index], []
        for row in starts:
            prices = self._rows.get((terms, levels, row))
            if prices is None:
                if len(self._rows) >= MOST_CACHED_MENUS:
                    self._rows.clear()
                prices = self._rows[terms, levels, row] = self._prices(terms, levels, row)
            rows.append(prices)
        if self._posted:
            posted = self._posted[index].prices_micros
            rows = [
                new if new == old else tuple(map(max, new, old))
                for new, old in zip(rows, posted, strict=True)
            ]
        return PriceList(starts, rising_with_size(self._catalog, tuple(rows)))

    def _prices(
        self, terms: _Terms, levels: tuple[int, ...], delays: tuple[int, ...]
    ) -> tuple[int, ...]:
        """For each server of a job, by length."""
        policy, probes = self._policy, self._probes
        if not delays:
            return ()
        starts = [policy.start_of_delay[delay] for delay in delays]
        starts += starts[-1:] * (len(levels) - len(starts))
        table = policy.tables[terms.probe.rival].choices
        found = table[terms.later, levels, starts, range(len(levels))]
        if probes and probes.anchor and terms.is_flat:
            found = probes.anchor.flat_choices(found)
        choices = tuple(found[: len(delays)].tolist())
        if probes:
            choices = probes.disturb(terms.probe, delays[0], choices, policy.prices_micros)
        menu = bounded_menu(self._catalog, 0, choices, policy.prices_micros, policy.allowed)
        return menu.prices_micros
