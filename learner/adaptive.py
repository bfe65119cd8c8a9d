"""The mode `adaptive`: a short search for the scale of prices, then sell and refit for good."""

import zlib
from collections.abc import Callable

import numpy as np

from learner.arrays import Floats
from learner.base import BaseLearner, Fit
from learner.draws import slot_draws
from learner.flat import flat_menu, sellable_prices
from learner.guess import guessed_cells
from learner.interface import Catalog, Menu, Observation
from learner.ladder import Ladder
from learner.probes import NO_PROBE, Probe, Probes
from learner.refit import Outcome, ProbedFit, Refit
from learner.snapshot import State
from learner.staircase import Staircase
from learner.table import Table, table_axes
from solver import Demand

_GROWTH_PER_FIT = 0.2
_FEWEST_NEW_ANSWERS = 12
_ANSWERS_PER_DRIFT_TEST = 500
_MOST_CACHED_MENUS = 4_096


class AdaptiveLearner(BaseLearner):
    def __init__(self, catalog: Catalog, seed: int) -> None:
        super().__init__(catalog, seed)
        self._sellable = sellable_prices(catalog)
        self._staircase = Staircase(self._sellable)
        self._prices = tuple(table_axes(catalog)[2].tolist())
        terms = catalog.lengths, self._prices, catalog.max_delay, catalog.floor_per_slot_micros
        self._terms_crc = zlib.crc32(repr((*terms, catalog.servers)).encode())
        self._stored_probes: Probes | None = None
        self._probe = NO_PROBE
        self._probed: dict[tuple[Probe, int, tuple[int, ...]], Menu] = {}
        self._warm: list[Floats] | None = None
        # The count of observations at which the next fit is due.
        self._fit_due = 0
        self._observations_lent = 0

    def restore(self, state: State) -> Table | None:
        if own := state.get("adaptive"):
            self._staircase.restore(own["staircase"])
            if own["probes"] and own["terms_crc"] == self._terms_crc:
                self._stored_probes = Probes.from_state(own["probes"])
                self._fit_due = int(own["fit_due"])
        return super().restore(state)

    def _first_fit(self, table: Table | None, demand: Demand | None) -> Fit | None:
        history = self._history
        if table is None and demand is not None:
            table = Table.from_demand(demand, self._catalog)
        if table is None:
            return None
        if not history.settled.weight:
            guess = guessed_cells(table)
            history.settle(guess, guess.state())
            self._fit_due = 4 * _FEWEST_NEW_ANSWERS
        plain = Fit.solve(table, self._catalog, self._prices)
        shape = 1, self._catalog.max_delay + 1, len(self._catalog.lengths)
        probes = self._stored_probes or Probes(np.zeros(shape, np.int64), history.settled.weight)
        return ProbedFit(plain.table, plain.ladder, probes, probes.state())

    def _use(self, fit: Fit) -> None:
        super()._use(fit)
        self._probed.clear()

    def _open_slot(self) -> None:
        if isinstance(self._fit, ProbedFit):
            self._probe = self._fit.probes.draw(*slot_draws(self._seed, self._slot))
        else:
            self._staircase.open_slot(self._load.slot)

    def _explore_menu(self, backlog: int) -> Menu:
        if not self._sellable:
            return Menu(backlog, (), ())
        return flat_menu(self._catalog, backlog, self._staircase.price_micros())

    def _explore_answer(self, observation: Observation) -> None:
        self._staircase.add(observation.bought is not None)

    def _explored(self) -> float:
        return self._staircase.share_done

    def _exploit_menu(self, ladder: Ladder, backlog: int, backlogs: tuple[int, ...]) -> Menu:
        probe, delay = self._probe, backlog
        if probe.later_slots:
            delay = min(backlog + probe.later_slots, self._catalog.max_delay)
            backlogs = (0,) * delay + (sum(backlogs[: delay + 1]), *backlogs[delay + 1 :])
        choices = ladder.choices(self._first_rung, self._rung, self._slot, backlogs)
        menu = self._probed.get((probe, delay, choices))
        if menu is None:
            assert isinstance(self._fit, ProbedFit)
            probed = self._fit.probes.apply(probe, delay, choices, ladder.prices_micros)
            if len(self._probed) >= _MOST_CACHED_MENUS:
                self._probed.clear()
            menu = self._probed[probe, delay, choices] = self._menu_of(ladder, delay, probed)
        return menu

    def _due_refit(self) -> Callable[[], object] | None:
        history, load = self._history, self._load
        if self._fit is None and self._staircase.share_done < 1:
            return None
        must_fit = history.observations >= self._fit_due
        if not must_fit and history.unsettled < _ANSWERS_PER_DRIFT_TEST:
            return None
        self._observations_lent = history.observations
        return Refit(
            self._catalog,
            history.settled,
            history.lend(),
            self._fit.table if self._fit else None,
            self._warm,
            None if load.is_one_a_slot else max(load.rate, 1e-6),
            must_fit,
            seed=(self._seed % 2**64, history.observations),
        )

    def _take_refit(self, result: object) -> Fit | None:
        assert isinstance(result, Outcome)
        self._history.settle(result.cells, result.cells_state)
        self._drifts += result.drifted
        self._warm = result.warm
        if result.fit:
            growth = max(_FEWEST_NEW_ANSWERS, round(_GROWTH_PER_FIT * result.cells.weight))
            self._fit_due = self._observations_lent + growth
        return result.fit

    def _state(self) -> State:
        fit = self._next_fit or self._fit
        own = {
            "staircase": self._staircase.state(),
            "probes": fit.probes_state if isinstance(fit, ProbedFit) else None,
            "terms_crc": self._terms_crc,
            "fit_due": self._fit_due,
        }
        return super()._state() | {"adaptive": own}
