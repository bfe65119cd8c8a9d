"""The mode `adaptive`: a short opening, then sell, probe and refit for good."""

from collections.abc import Callable

from learner.base import BaseLearner
from learner.evidence.listing import Listing
from learner.evidence.memory import WINDOW_ROWS, Memory
from learner.evidence.snapshot import State, json_object, to_json
from learner.exploration.draws import slot_draws
from learner.exploration.flat import flat_menu, sellable_prices
from learner.exploration.probes import Probe
from learner.exploration.slump import Slump
from learner.exploration.staircase import Staircase
from learner.fit import Fit
from learner.interface import Catalog, Observation
from learner.load.ladder import PriceEdge, Rungs
from learner.menu import Menu
from learner.model.estimate import Hint
from learner.model.guess import guessed_cells
from learner.model.refit import Outcome, Refit
from learner.model.table import Table, fitted_catalog
from learner.prices import flat_rate_menu
from solver import Demand

# A fit waits for the answers to grow by this share and this many: sooner, little would change.
_GROWTH_PER_FIT, _FEWEST_NEW_ANSWERS = 0.3, 12
# New rows are tested for drift several times while they are in the window.
_ROWS_PER_DRIFT_TEST = WINDOW_ROWS // 8
_ANSWERS_TO_WARN = 150  # Earlier fits are too rough to send an operator to the config.


class AdaptiveLearner(BaseLearner):
    def __init__(self, catalog: Catalog, seed: int, guess: Demand | None) -> None:
        super().__init__(catalog, seed)
        self._guess = guess
        self._sellable = sellable_prices(catalog)
        self._staircase = Staircase(self._sellable)
        self._slump = Slump()
        self._fitted_catalog = fitted_catalog(catalog)
        self._markdown: float | None = None
        self._sold_in_slot = False
        self._hint: Hint | None = None
        self._hint_json = "null"
        self._remembered_answers = 0.0
        # Counts of observations: when the last refit began, and when the next fit is due.
        self._observations_lent = self._fit_due = 0

    def observe(self, observation: Observation) -> None:
        super().observe(observation)
        self._sold_in_slot |= observation.bought is not None

    def _end_slot(self, menu: Listing, slots: int) -> None:
        if not (menu.lengths or self._sold_in_slot):
            return
        if self._fit is None and self._catalog.today_per_slot_micros is None:
            self._staircase.add_slots(slots)
        else:
            chance, marked_down = self._visibility.chance(menu), self._markdown is not None
            self._slump.add(slots, chance, sold=self._sold_in_slot, marked_down=marked_down)

    def restore(self, state: State) -> None:
        super().restore(state)
        if own := state["modes"].get("adaptive"):
            self._staircase.restore(own["explore"])
            self._hint = own["hint"] and Hint.from_state(own["hint"])
            if "slump" in own:
                self._slump.restore(own["slump"])
        elif self._history.waiting:
            self._staircase.answers = self._history.observations

    def _first_fit(self) -> Fit | None:
        history = self._history
        if self._guess is not None and not history.memory.answers:
            cells = guessed_cells(Table.from_demand(self._guess, self._fitted_catalog))
            history.settle(Memory.of(cells))
        if history.memory.answers:
            self._staircase.finish()
        job = self._due_refit()
        return self._take_refit(job()) if job else None

    def _open_slot(self) -> None:
        draws, self._sold_in_slot = slot_draws(self._seed, self._slot), False
        self._markdown = self._slump.markdown(*draws)
        if self._fit and self._fit.probes:
            self._probe = self._fit.probes.draw(*draws, self._load.rate / self._catalog.servers)
            if self._markdown:
                self._probe = Probe(self._probe.load, price_factor=self._markdown)
        else:
            self._staircase.open_slot(self._load.slot)

    def _explore_menu(self, backlog: int) -> Menu:
        if today := self._catalog.today_per_slot_micros:
            return flat_rate_menu(self._catalog, today * (self._markdown or 1), backlog)
        if not self._sellable:
            return Menu(backlog, (), ())
        return flat_menu(self._catalog, backlog, self._staircase.price_micros())

    def _explore_answer(self, menu: Listing, bought: int | None) -> None:
        self._staircase.add_answer(sold=bought is not None)

    def _explored(self) -> float:
        return self._staircase.share_done

    def _due_refit(self) -> Callable[[], object] | None:
        history, load, slump = self._history, self._load, self._slump
        keep_slots = slump.tested_slots if slump.price_is_too_high else 0
        if self._fit is None and self._explored() < 1 and not keep_slots:
            return None
        must_fit = history.observations >= self._fit_due
        if not (must_fit or keep_slots or len(history.waiting) >= _ROWS_PER_DRIFT_TEST):
            return None
        if keep_slots:
            slump.end()
        self._observations_lent = history.observations
        return Refit(
            self._fitted_catalog,
            history.memory,
            history.lend(),
            keep_slots,
            self._fit.table if self._fit else None,
            self._hint,
            self._planned_rate(load.usual_rate),
            self._sizes.shares,
            must_fit,
            seed=(self._seed % 2**64, history.observations),
        )

    def _take_refit(self, result: object) -> Fit | None:
        assert isinstance(result, Outcome)
        self._history.settle(result.memory)
        self._remembered_answers = result.memory.answers
        self._drifts += result.drifted
        if fit := result.fit:
            self._hint, self._hint_json = result.hint, result.hint_json
        if fit or self._fit is None:
            # The made-up answers of a guess do not put off the next fit.
            answers = min(self._remembered_answers, self._observations_lent)
            growth = min(max(_FEWEST_NEW_ANSWERS, round(_GROWTH_PER_FIT * answers)), WINDOW_ROWS)
            self._fit_due = self._observations_lent + growth
        return fit

    def _price_edge(self, policy: Rungs) -> PriceEdge:
        is_settled = self._remembered_answers + self._slump.tested_slots >= _ANSWERS_TO_WARN
        return super()._price_edge(policy) if is_settled else None

    def _own_mode_json(self) -> dict[str, str]:
        plain = {"explore": self._staircase.state(), "slump": self._slump.state()}
        own = {name: to_json(state) for name, state in plain.items()} | {"hint": self._hint_json}
        return {"adaptive": json_object(own)}
