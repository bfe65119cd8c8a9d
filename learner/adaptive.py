"""The mode `adaptive`: a short search for the scale of prices, then sell and refit for good."""

from collections.abc import Callable
from dataclasses import replace

from learner.base import MOST_CACHED_MENUS, BaseLearner, Fit
from learner.evidence.batches import Batches, Turn
from learner.evidence.snapshot import State, json_object, to_json
from learner.exploration.draws import slot_draws
from learner.exploration.flat import flat_menu, sellable_prices
from learner.exploration.probes import NO_PROBE, Probe
from learner.exploration.staircase import Staircase
from learner.interface import Catalog, Menu, Observation
from learner.load.ladder import Ladder, PriceEdge
from learner.load.rush import Rush
from learner.model.estimate import Hint
from learner.model.guess import guessed_cells
from learner.model.refit import Outcome, ProbedFit, Refit
from learner.model.table import Table, table_axes
from solver import Demand

# So many answers end exploring even if they all came in one slot, and so at one price.
_AMPLE_ANSWERS = 100
_GROWTH_PER_FIT = 0.2
_FEWEST_NEW_ANSWERS = 12
_ANSWERS_PER_DRIFT_TEST = 500
_DRIFT_TESTS_PER_MEMORY = 60  # A demand that has long been steady is tested less often.
_UNREST_HALF_LIFE_ANSWERS = 20_000
_MOST_TURNS = 8_192
_ANSWERS_TO_WARN = 150  # Earlier fits are too rough to send an operator to the config.


class AdaptiveLearner(BaseLearner):
    def __init__(self, catalog: Catalog, seed: int, guess: Demand | None) -> None:
        super().__init__(catalog, seed)
        self._guess = guess
        self._sellable = sellable_prices(catalog)
        self._staircase = Staircase(self._sellable)
        self._fitted_catalog = replace(
            catalog, prices_micros=tuple(table_axes(catalog)[2].tolist())
        )
        self._probe = NO_PROBE
        self._probed: dict[tuple[Probe, int, tuple[int, ...]], Menu] = {}
        self._hint: Hint | None = None
        self._hint_json = "null"
        # The count of observations at which the next fit is due.
        self._fit_due = 0
        self._observations_lent = 0
        self._unrest = 0.0
        self._answers_per_test = _ANSWERS_PER_DRIFT_TEST
        self._batches = Batches()
        self._turns: list[Turn] = []
        self._arrivals_since_answer = 0
        self._rush = Rush()

    def count_arrival(self) -> None:
        super().count_arrival()
        self._arrivals_since_answer += 1

    def observe(self, observation: Observation) -> None:
        super().observe(observation)
        self._rush.add(observation, self._slot)
        if len(self._turns) < _MOST_TURNS:
            self._turns.append(Turn(*observation, self._arrivals_since_answer))
        self._arrivals_since_answer = 0

    def restore(self, state: State) -> None:
        super().restore(state)
        if own := state["modes"].get("adaptive"):
            self._staircase.restore(own["explore"])
            self._hint = own["hint"] and Hint.from_state(own["hint"])
        else:
            self._staircase.answers = self._history.unsettled
        if self._history.settled.weight:
            self._staircase.finish()

    def _first_fit(self) -> Fit | None:
        history = self._history
        if self._guess is not None and not history.settled.weight:
            cells = guessed_cells(Table.from_demand(self._guess, self._fitted_catalog))
            history.settle(cells, cells.to_json())
            self._staircase.finish()
        job = self._due_refit()
        return self._take_refit(job()) if job else None

    def _use(self, fit: Fit) -> None:
        super()._use(fit)
        self._probed.clear()

    def _open_slot(self) -> None:
        if isinstance(self._fit, ProbedFit):
            rate = self._load.rate / self._catalog.servers
            self._probe = self._fit.probes.draw(*slot_draws(self._seed, self._slot), rate)
        else:
            self._staircase.open_slot(self._load.slot)

    def _load_factor(self) -> float:
        return self._rush.load_factor(self._slot)

    def _explore_menu(self, backlog: int) -> Menu:
        if not self._sellable:
            return Menu(backlog, (), ())
        return flat_menu(self._catalog, backlog, self._staircase.price_micros())

    def _explore_answer(self, observation: Observation) -> None:
        self._staircase.add(observation.bought is not None)

    def _explored(self) -> float:
        return min(max(self._staircase.share_done, self._history.unsettled / _AMPLE_ANSWERS), 1.0)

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
            if len(self._probed) >= MOST_CACHED_MENUS:
                self._probed.clear()
            menu = self._probed[probe, delay, choices] = self._menu_of(ladder, delay, probed)
        return menu

    def _due_refit(self) -> Callable[[], object] | None:
        history, load = self._history, self._load
        if self._fit is None and (self._explored() < 1 or history.is_empty):
            return None
        must_fit = history.observations >= self._fit_due
        if not must_fit and history.unsettled < self._answers_per_test:
            return None
        self._unrest *= 0.5 ** (history.unsettled / _UNREST_HALF_LIFE_ANSWERS)
        self._observations_lent = history.observations
        turns, self._turns = self._turns, []
        return Refit(
            self._fitted_catalog,
            history.settled,
            history.lend(),
            turns,
            self._batches,
            self._fit.demand if isinstance(self._fit, ProbedFit) else None,
            self._hint,
            None if load.is_one_a_slot else load.usual_rate,
            self._unrest,
            must_fit,
            seed=(self._seed % 2**64, history.observations),
        )

    def _take_refit(self, result: object) -> Fit | None:
        assert isinstance(result, Outcome)
        self._history.settle(result.cells, result.cells_json)
        self._batches = result.batches
        self._drifts += result.drifted
        self._unrest += result.drifted
        spacing = round(result.cells.weight / _DRIFT_TESTS_PER_MEMORY)
        self._answers_per_test = max(spacing, _ANSWERS_PER_DRIFT_TEST)
        if fit := result.fit:
            self._hint, self._hint_json = fit.hint, fit.hint_json
            # The made-up answers of a guess do not put off the next fit.
            answers = min(result.cells.weight, self._observations_lent)
            growth = max(_FEWEST_NEW_ANSWERS, round(_GROWTH_PER_FIT * answers))
            self._fit_due = self._observations_lent + growth
        if isinstance(latest := fit or self._fit, ProbedFit):
            self._rush.expect(latest.demand, result.batches.strength)
        return fit

    def _price_edge(self, ladder: Ladder) -> PriceEdge:
        is_settled = self._history.settled.weight >= _ANSWERS_TO_WARN
        return super()._price_edge(ladder) if is_settled else None

    def _own_mode_json(self) -> dict[str, str]:
        own = {"explore": to_json(self._staircase.state()), "hint": self._hint_json}
        return {"adaptive": json_object(own)}
