"""The mode `grid`, as in the paper: n answers at every price and delay, then one solve.

A slot offers the earliest delay, from the backlog on, that has an unfinished cell. The price is
drawn once a slot; when its cell fills, only dearer ones follow until the next slot.

When the backlog is past every unfinished cell, the market sells on at the highest price that has
sold. Under heavy load that could keep the backlog up for ever, so once the grid has stood still
for long, selling pauses until the backlog is down to an unfinished cell.

A finished grid explores again once it has a price on sale that it never tried.
"""

import math
from bisect import bisect_left, bisect_right
from dataclasses import replace

from learner.catalog import Catalog
from learner.draws import slot_draws
from learner.interface import Answer, Capacity, Observation
from learner.menu import Menu
from learner.model.demand import Table
from learner.modes.given import GivenDemand
from learner.modes.grid_counts import GridCounts
from learner.observations.stored import State, number, slot_or_none, whole
from learner.pricing.grids import one_price_menu, sellable_prices
from learner.pricing.menus import least_backlog, spread_over_gaps

_PATIENCE_DRAINS = 2  # In multiples of the time that the longest backlog takes to drain.


class GridLearner(GivenDemand):
    def __init__(self, catalog: Catalog, seed: int, samples: int) -> None:
        super().__init__(catalog, seed)
        self._samples = samples
        self._prices = sellable_prices(catalog)
        self._counts = GridCounts()
        self._is_done = False
        self._patience_slots = _PATIENCE_DRAINS * (catalog.max_delay + 1 + catalog.lengths[-1])
        self._slots_stalled = 0
        self._is_paused = False
        self._last_slot: int | None = None
        self._draw = 0.0
        # By delay, the dearest cell that filled during this slot.
        self._filled_now: dict[int, int] = {}
        self._list_cells()

    def restore(self, state: State) -> None:
        super().restore(state)
        if own := state["modes"].get("grid"):
            self._counts = GridCounts.from_state(own["cells"])
            if bounds := own.get("bounds"):
                self._drop_cells_of_other_menus(*bounds)
            tried = {price for _, price in self._counts.cells}
            self._is_done = bool(own["done"] and tried and tried.issuperset(self._prices))
            self._slots_stalled = whole(own["slots_stalled"])
            self._last_slot = slot_or_none(own["slot"])
            self._filled_now = {whole(delay): whole(price) for delay, price in own["filled_now"]}
            self._list_cells()

    def menu(self, backlogs: tuple[int, ...]) -> Menu:
        backlog = least_backlog(backlogs)
        if self._is_priced:
            return super().menu(backlogs)
        if backlog > self._catalog.max_delay:
            return Menu(backlog, (), ())
        return self._explore_menu(backlog)

    def offers(self, capacity: Capacity) -> Menu:
        if self._is_priced:
            return super().offers(capacity)
        # A cell has one delay, so all jobs wait until the largest and longest would fit.
        catalog = self._catalog
        delays = range(catalog.max_delay + 1)
        (fits,) = capacity.starts(catalog.sizes[-1:], catalog.lengths[-1:], delays)
        if not fits:
            return Menu(delays.stop, (), ())
        return spread_over_gaps(catalog, self._explore_menu(*fits), capacity)

    def observe(self, observation: Observation | Answer) -> None:
        super().observe(observation)
        if isinstance(observation, Observation) and not self._is_done:
            menu, bought = observation
            each = tuple(price // menu.size for price in menu.prices_micros)
            self._count(Menu(menu.delay, menu.lengths, each), bought)

    def _given(self) -> Table | None:
        return self._counts.frequencies(self._catalog.lengths) if self._is_done else None

    def _open_slot(self) -> None:
        super()._open_slot()
        slot = self._load.slot
        if self._is_priced:
            return
        if slot != self._last_slot:
            self._filled_now = {}
            if slot is not None and self._last_slot is not None:
                self._slots_stalled += abs(slot - self._last_slot)
            self._last_slot = slot
            self._is_paused = self._slots_stalled > self._patience_slots and self._missing > 0
        self._draw = slot_draws(self._seed, self._slot)[0]

    def _explore_menu(self, backlog: int) -> Menu:
        if not self._prices:
            return Menu(backlog, (), ())
        drawn = self._prices[int(self._draw * len(self._prices))]
        for delay in self._open_delays[bisect_left(self._open_delays, backlog) :]:
            unfinished = self._unfinished[delay]
            first = bisect_right(unfinished, self._filled_now.get(delay, -1))
            if first < len(unfinished):
                at = min(bisect_left(unfinished, drawn, first), len(unfinished) - 1)
                return one_price_menu(self._catalog, delay, unfinished[at])
        if self._is_paused:
            return Menu(backlog, (), ())
        price = self._prices[-1] if backlog in self._filled_now else self._dearest_sold[backlog]
        return one_price_menu(self._catalog, backlog, price or self._prices[-1])

    def _count(self, menu: Menu, bought: int | None) -> None:
        delay, price = menu.delay, menu.prices_micros[-1]
        column = bisect_left(self._prices, price)
        is_cell = self._prices[column : column + 1] == (price,)
        is_cell = is_cell and menu == one_price_menu(self._catalog, delay, price)
        if not is_cell or delay > self._catalog.max_delay:
            return
        answers = self._counts.add(delay, price, bought)
        if bought is not None:
            self._dearest_sold[delay] = max(self._dearest_sold[delay], price)
        if answers <= self._samples:
            self._missing -= 1
            self._slots_stalled = 0
            self._is_done = not self._missing
        if answers == self._samples:
            self._unfinished[delay].remove(price)
            self._filled_now[delay] = max(self._filled_now.get(delay, -1), price)
            if not self._unfinished[delay]:
                self._open_delays.remove(delay)

    def _explored(self) -> float:
        return 1 - self._missing / max(self._needed, 1)

    def _own_state(self) -> State:
        floor, ceiling = self._catalog.floor_per_slot_micros, self._catalog.ceiling_per_slot_micros
        own = {
            "bounds": [floor, ceiling if ceiling < math.inf else None],
            "done": self._is_done,
            "slot": self._last_slot,
            "slots_stalled": self._slots_stalled,
            "filled_now": list(self._filled_now.items()),
            "cells": self._counts.state(),
        }
        return {"grid": own}

    def _drop_cells_of_other_menus(self, floor: object, ceiling: object) -> None:
        """Answers given under other bounds stand only where they cover today's menu."""
        then = replace(
            self._catalog,
            floor_per_slot_micros=number(floor),
            ceiling_per_slot_micros=math.inf if ceiling is None else number(ceiling),
        )
        stale = set()
        for price in self._prices if then != self._catalog else ():
            old, new = (
                one_price_menu(each, 0, price).prices_micros for each in (then, self._catalog)
            )
            if old[: len(new)] != new:
                stale.add(price)
        self._counts.drop(stale)

    def _list_cells(self) -> None:
        """Cells of an earlier catalog stay in the counts, but only this one's are posted."""
        delays = range(self._catalog.max_delay + 1)
        self._missing = self._needed = len(delays) * len(self._prices) * self._samples
        self._dearest_sold = [0] * len(delays)
        on_sale, finished = set(self._prices), set()
        for (delay, price), cell in self._counts.cells.items():
            if delay in delays and price in on_sale:
                self._missing -= min(cell.answers, self._samples)
                if cell.answers >= self._samples:
                    finished.add((delay, price))
                if cell.sales:
                    self._dearest_sold[delay] = max(self._dearest_sold[delay], price)
        self._unfinished = [
            [price for price in self._prices if (delay, price) not in finished] for delay in delays
        ]
        self._open_delays = [delay for delay in delays if self._unfinished[delay]]
        self._is_done |= self._needed > 0 and not self._missing
