"""The mode `grid`, as in the paper: n answers at every price and delay, then one solve.

A slot offers the earliest delay, from the backlog on, that has an unfinished cell. The price is
drawn once a slot; when its cell fills, only dearer ones follow until the next slot.

When the backlog is past every unfinished cell, the market sells on at the highest price that has
sold. Under heavy load that could keep the backlog up for ever, so once the grid has stood still
for long, selling pauses until the backlog is down to an unfinished cell.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from learner.arrays import Ints
from learner.base import BaseLearner, Fit
from learner.draws import slot_draws
from learner.flat import flat_menu, sellable_prices
from learner.interface import Catalog, Menu, Observation
from learner.prices import solvable_prices
from learner.snapshot import State, pack, unpack
from learner.table import Table
from solver import Demand

_PATIENCE_DRAINS = 2  # In multiples of the time that the longest backlog takes to drain.


class GridLearner(BaseLearner):
    def __init__(self, catalog: Catalog, seed: int, samples: int) -> None:
        super().__init__(catalog, seed)
        self._samples = samples
        self._prices = sellable_prices(catalog)
        delays = catalog.max_delay + 1
        self._answers = np.zeros((delays, len(self._prices)), np.int64)
        self._sales = np.zeros((delays, len(catalog.lengths), len(self._prices)), np.int32)
        self._patience_slots = _PATIENCE_DRAINS * (delays + catalog.lengths[-1])
        self._slots_stalled = 0
        self._last_slot: int | None = None
        self._draw = 0.0
        # By delay, the dearest cell that filled during this slot.
        self._filled_now: dict[int, int] = {}
        self._list_cells()

    def restore(self, state: State) -> Table | None:
        if grid := state.get("grid"):
            self._restore_counts(grid)
            self._list_cells()
            self._slots_stalled, self._last_slot = grid["slots_stalled"], state["load"]["slot"]
            self._filled_now = dict(grid["filled_now"])
        return super().restore(state)

    def _first_fit(self, table: Table | None, demand: Demand | None) -> Fit | None:
        return Fit.solve(table, self._catalog, solvable_prices(self._catalog)) if table else None

    def _open_slot(self) -> None:
        slot = self._load.slot
        if self._fit is not None:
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
                return flat_menu(self._catalog, delay, unfinished[at])
        if self._is_paused:
            return Menu(backlog, (), ())
        price = self._prices[-1] if backlog in self._filled_now else self._dearest_sold[backlog]
        return flat_menu(self._catalog, backlog, price or self._prices[-1])

    def _explore_answer(self, observation: Observation) -> None:
        (delay, _, prices), bought = observation
        price, catalog = prices[0], self._catalog
        column = bisect_left(self._prices, price)
        is_cell = price == prices[-1] and self._prices[column : column + 1] == (price,)
        if not is_cell or delay > catalog.max_delay:
            return
        self._answers[delay, column] += 1
        if bought is not None and bought <= catalog.lengths[-1]:
            self._sales[delay, bisect_left(catalog.lengths, bought), column] += 1
            self._dearest_sold[delay] = max(self._dearest_sold[delay], price)
        answers = self._answers[delay, column]
        if answers <= self._samples:
            self._missing -= 1
            self._slots_stalled = 0
        if answers == self._samples:
            self._unfinished[delay].remove(price)
            self._filled_now[delay] = max(self._filled_now.get(delay, -1), price)
            if not self._unfinished[delay]:
                self._open_delays.remove(delay)

    def _explored(self) -> float:
        return 1 - self._missing / max(self._answers.size * self._samples, 1)

    def _due_refit(self) -> Callable[[], object] | None:
        if self._fit is not None or self._missing or not self._prices:
            return None
        prices = np.array(self._prices)
        return partial(_solve_grid, self._catalog, prices, self._answers.copy(), self._sales.copy())

    def _state(self) -> State:
        state = super()._state()
        if not state["demand"]:
            sold = np.flatnonzero(self._sales)
            state["grid"] = {
                "lengths": self._catalog.lengths,
                "prices_micros": self._prices,
                "answers": pack(self._answers, "<u4"),
                "sale_steps": pack(np.diff(sold, prepend=0), "<u4"),
                "sales": pack(self._sales.take(sold), "<u4"),
                "slots_stalled": self._slots_stalled,
                "filled_now": list(self._filled_now.items()),
            }
        return state

    def _restore_counts(self, grid: State) -> None:
        """Keep the cells that this catalog still has."""
        answers = unpack(grid["answers"])
        sales = np.zeros((len(answers), len(grid["lengths"]), answers.shape[1]), np.int32)
        sales.put(unpack(grid["sale_steps"]).cumsum(), unpack(grid["sales"]))
        _, old, new = np.intersect1d(grid["prices_micros"], self._prices, return_indices=True)
        delays = min(len(answers), len(self._answers))
        self._answers[:delays, new] = answers[:delays, old]
        for i, length in enumerate(grid["lengths"]):
            entry = bisect_left(self._catalog.lengths, length)
            if entry < len(self._catalog.lengths):
                self._sales[:delays, entry, new] += sales[:delays, i, old]

    def _list_cells(self) -> None:
        prices = np.array(self._prices, np.int64)
        self._missing = int(np.maximum(self._samples - self._answers, 0).sum())
        self._unfinished = [prices[row < self._samples].tolist() for row in self._answers]
        self._open_delays = [delay for delay, cells in enumerate(self._unfinished) if cells]
        self._dearest_sold = (self._sales.any(axis=1) * prices).max(axis=1, initial=0).tolist()
        self._is_paused = False


def _solve_grid(
    catalog: Catalog, prices_micros: Ints, answers: Ints, sales: NDArray[np.int32]
) -> Fit:
    frequencies = sales / answers[:, None]
    table = Table(np.arange(len(answers)), np.array(catalog.lengths), prices_micros, frequencies)
    return Fit.solve(table, catalog, solvable_prices(catalog))
