"""What every mode shares: the history, the load, and selling by a ladder of policies.

Within a slot the ladder and the probe are fixed and the rung only climbs. So asking again never
finds a better price for the same start.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

from learner.evidence.history import History
from learner.evidence.snapshot import VERSION, State, json_object, to_json, whole
from learner.interface import Capacity, Catalog, Observation, Progress
from learner.load.forecast import Load
from learner.load.ladder import ONE_A_SLOT, Ladder, PriceEdge
from learner.load.visibility import Visibility
from learner.menu import Menu
from learner.model.table import Table
from learner.offers.assemble import PriceList, assemble
from solver import Demand

_RETRY_SLOTS = 4  # A failed refit waits 1, 4, 16, 64 and then 256 slots.


@dataclass(frozen=True)
class Fit:
    """A demand, the policies solved for it, and the share of refusals that it takes to be heard."""

    table: Table
    ladder: Ladder
    announcing: float


def least_backlog(backlogs: tuple[int, ...]) -> int:
    for backlog, servers in enumerate(backlogs):
        if servers:
            return backlog
    return len(backlogs)


class BaseLearner(ABC):
    def __init__(self, catalog: Catalog, seed: int) -> None:
        self._catalog = catalog
        self._seed = seed
        self._history = History()
        self._load = Load(catalog.servers)
        self._visibility = Visibility()
        self._answers_in_slot = 0
        self._drifts = 0
        # As they were stored, so that a market can come back to an earlier mode.
        self._modes_json: dict[str, str] = {}
        self._slot = 0
        self._fit: Fit | None = None
        self._next_fit: Fit | None = None
        self._first_rung = self._rung = ONE_A_SLOT
        self._refit_is_out = False
        self._failures = 0
        self._slots_to_retry = 0

    def begin_slot(self, slot: int, *, listening: bool = True) -> None:
        if slot == self._load.slot:
            return
        self._slots_to_retry -= abs(slot - self._slot)
        self._slot = slot
        self._history.end_unheard_slot()
        self._load.advance(slot, listening=listening)
        self._answers_in_slot = 0
        self._prepare_slot()

    def menu(self, backlogs: tuple[int, ...]) -> Menu:
        backlog = least_backlog(backlogs)
        if backlog > self._catalog.max_delay:
            return Menu(backlog, (), ())
        if self._fit is None:
            return self._explore_menu(backlog)
        return self._exploit_menu(self._fit.ladder, backlog, backlogs)

    def offers(self, capacity: Capacity) -> Menu:
        catalog = self._catalog
        starts = capacity.starts(catalog.sizes, catalog.lengths, range(catalog.max_delay + 1))
        prices = self.menu((catalog.servers,)).prices_micros
        lists = [PriceList(starts, (prices,) * len(starts))]
        if catalog.starts > 1:
            delays = range(min(3, catalog.max_delay), catalog.max_delay + 1)
            cheaper = (prices[0:1] + prices[:-1],) * len(starts)
            lists.append(
                PriceList(capacity.starts(catalog.sizes, catalog.lengths, delays), cheaper)
            )
        return assemble(catalog, *lists)

    def count_arrival(self) -> None:
        self._load.arrivals += 1
        self._climb()

    def observe(self, observation: Observation) -> None:
        menu, bought = observation
        menu = Menu(menu.delay, menu.lengths, tuple(p // menu.size for p in menu.prices_micros))
        observation = Observation(menu, bought)
        if not menu.lengths or (bought is not None and bought not in menu.lengths):
            raise ValueError(f"{bought} is no answer to a menu of the lengths {menu.lengths}")
        self._history.add(observation)
        self._visibility.add_answer(menu, sold=bought is not None)
        self._answers_in_slot += 1
        if self._fit is None:
            self._explore_answer(observation)

    def expose(self, menu: Menu, slots: int = 1) -> None:
        menu = Menu(menu.delay, menu.lengths, tuple(p // menu.size for p in menu.prices_micros))
        if not menu.lengths and (turned_away := self._load.arrivals - self._answers_in_slot) > 0:
            self._history.add_turned_away(menu, turned_away)
        self._history.end_slot(menu, slots)
        self._load.exposure = self._visibility.end_slot(menu)

    def start_refit(self) -> Callable[[], object] | None:
        if self._refit_is_out or self._next_fit is not None or self._slots_to_retry > 0:
            return None
        job = self._due_refit()
        self._refit_is_out = job is not None
        return job

    def finish_refit(self, fit: object | None) -> None:
        if not self._refit_is_out:
            return  # The result of a job that an earlier learner started.
        self._refit_is_out = False
        if fit is None:
            self._history.take_back()
            self._slots_to_retry = _RETRY_SLOTS ** min(self._failures, 4)
            self._failures += 1
        else:
            self._failures = 0
            self._next_fit = self._take_refit(fit)

    def progress(self) -> Progress:
        load, drifts = self._load, self._drifts
        answers, rate = self._history.observations, load.recent_rate
        if self._fit is None:
            return Progress("explore", self._explored(), answers, rate, None, drifts, None)
        ladder = self._fit.ladder
        revenue = ladder.revenue_per_slot(None if load.is_one_a_slot else load.rate)
        return Progress("exploit", 1.0, answers, rate, revenue, drifts, self._price_edge(ladder))

    def policy(self) -> tuple[Menu, ...]:
        if self._fit is None:
            return ()
        ladder, catalog = self._fit.ladder, self._catalog
        return tuple(
            self._policy_menu(ladder, backlog, (0,) * backlog + (catalog.servers,))
            for backlog in range(catalog.max_delay + 1)
        )

    def demand(self) -> Demand | None:
        return self._fit.table.demand() if self._fit else None

    def snapshot(self) -> str:
        plain = {"version": VERSION, "drifts": self._drifts, "load": self._load.state()}
        return json_object(
            {name: to_json(value) for name, value in plain.items()}
            | self._history.entries()
            | {"modes": json_object(self._modes_json | self._own_mode_json())}
        )

    def restore(self, state: State) -> None:
        self._history.restore(state)
        self._load.restore(state["load"])
        self._slot = self._load.slot or 0
        self._drifts = whole(state["drifts"])
        self._modes_json = {mode: to_json(own) for mode, own in state["modes"].items()}

    def start(self) -> None:
        """Get ready to sell. This solves the policies, if enough is known."""
        self._next_fit = self._first_fit()
        self._prepare_slot()

    @abstractmethod
    def _first_fit(self) -> Fit | None: ...

    # The rest of a mode. One that never explores or refits needs none of it.

    def _open_slot(self) -> None:  # noqa: B027
        """Fix what is random about this slot."""

    def _explore_menu(self, backlog: int) -> Menu:
        raise NotImplementedError

    def _explore_answer(self, observation: Observation) -> None:
        raise NotImplementedError

    def _explored(self) -> float:
        raise NotImplementedError

    def _exploit_menu(self, ladder: Ladder, backlog: int, backlogs: tuple[int, ...]) -> Menu:
        return self._policy_menu(ladder, backlog, backlogs)

    def _due_refit(self) -> Callable[[], object] | None:
        return None

    def _take_refit(self, result: object) -> Fit | None:
        assert isinstance(result, Fit)
        return result

    def _own_mode_json(self) -> dict[str, str]:
        return {}

    def _price_edge(self, ladder: Ladder) -> PriceEdge:
        # At the usual load, or the warning would come and go with every burst.
        return ladder.edges[self._rung_at(ladder, self._load.usual_rate)]

    def _use(self, fit: Fit) -> None:
        self._fit, self._next_fit = fit, None
        self._load.rescale(self._visibility.use(fit.table, fit.announcing))

    def _prepare_slot(self) -> None:
        if self._next_fit is not None:
            self._use(self._next_fit)
        self._load.heard_share = self._visibility.usual
        if self._fit is not None:
            self._first_rung = self._rung = self._rung_at(self._fit.ladder, self._load.rate)
            if self._load.arrivals:
                self._climb()
        self._open_slot()

    def _rung_at(self, ladder: Ladder, rate: float) -> int:
        return ONE_A_SLOT if self._load.is_one_a_slot else ladder.rung(rate)

    def _climb(self) -> None:
        # A pool fills gradually, so its plan sees a burst in the backlogs without this.
        if self._fit is not None and self._rung != ONE_A_SLOT and self._catalog.servers == 1:
            self._rung = max(self._rung, self._fit.ladder.rung(self._load.rate_now))

    def _policy_menu(self, ladder: Ladder, backlog: int, backlogs: tuple[int, ...]) -> Menu:
        return ladder.menu(
            backlog, ladder.choices(self._first_rung, self._rung, self._slot, backlogs)
        )
