"""What every mode shares: the history, the load, and selling by a ladder of policies.

Within a slot the ladder and the probe are fixed and the rung only climbs. So asking again never
finds a better price for the same start.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

from learner import snapshot
from learner.history import History
from learner.interface import Catalog, Menu, Observation, Progress
from learner.ladder import ONE_A_SLOT, Ladder
from learner.load import Load
from learner.snapshot import State
from learner.table import Table
from solver import Demand

_MOST_CACHED_MENUS = 4_096
_RETRY_SLOTS = 4


@dataclass(frozen=True)
class Fit:
    """A demand and the policies solved for it."""

    table: Table
    ladder: Ladder

    @classmethod
    def solve(cls, table: Table, catalog: Catalog, prices_micros: tuple[int, ...]) -> "Fit":
        table.state()  # Packed here, so that no request waits for it.
        return cls(table, Ladder(table.problem(catalog, prices_micros), catalog, prices_micros))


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
        self._drifts = 0
        self._slot = 0
        self._fit: Fit | None = None
        self._next_fit: Fit | None = None
        self._first_rung = self._rung = ONE_A_SLOT
        self._menus: dict[tuple[int, tuple[int, ...]], Menu] = {}
        self._refit_is_out = False
        self._failures = 0
        self._slots_to_retry = 0

    def begin_slot(self, slot: int, *, listening: bool = True) -> None:
        if slot == self._load.slot:
            return
        self._slots_to_retry -= abs(slot - self._slot)
        self._slot = slot
        self._load.advance(slot, listening=listening)
        if self._next_fit is not None:
            self._use(self._next_fit)
        else:
            self._choose_rung()
        self._open_slot()

    def menu(self, backlogs: tuple[int, ...]) -> Menu:
        backlog = least_backlog(backlogs)
        if backlog > self._catalog.max_delay:
            return Menu(backlog, (), ())
        if self._fit is None:
            return self._explore_menu(backlog)
        return self._exploit_menu(self._fit.ladder, backlog, backlogs)

    def count_arrival(self) -> None:
        self._load.arrivals += 1
        self._climb()

    def observe(self, observation: Observation) -> None:
        menu, bought = observation
        if not menu.lengths or (bought is not None and bought not in menu.lengths):
            raise ValueError(f"{bought} is no answer to a menu of the lengths {menu.lengths}")
        self._history.add(observation)
        if self._fit is None:
            self._explore_answer(observation)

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
            self._slots_to_retry = _RETRY_SLOTS ** min(self._failures, 4)
            self._failures += 1
        else:
            self._failures = 0
            self._next_fit = self._take_refit(fit)

    def progress(self) -> Progress:
        load, observations = self._load, self._history.observations
        rate = load.rate if load.is_known else 0.0
        if self._fit is None:
            return Progress("explore", self._explored(), observations, rate, None, 0, None)
        ladder = self._fit.ladder
        revenue = ladder.revenue_per_slot(None if load.is_one_a_slot else load.rate)
        edge = ladder.edges[self._first_rung]
        return Progress("exploit", 1.0, observations, rate, revenue, self._drifts, edge)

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
        return snapshot.dump(self._state())

    def restore(self, state: State) -> Table | None:
        """Take over what was stored, but for the demand, which is returned."""
        self._history.restore(state["history"])
        self._load.restore(state["load"])
        self._slot = self._load.slot or 0
        self._drifts = int(state["drifts"])
        return Table.from_state(state["demand"]) if state["demand"] else None

    def start(self, table: Table | None, demand: Demand | None) -> None:
        """Get ready to sell, given the stored demand and the configured one."""
        if fit := self._first_fit(table, demand):
            self._use(fit)
        self._open_slot()

    @abstractmethod
    def _first_fit(self, table: Table | None, demand: Demand | None) -> Fit | None: ...

    def _open_slot(self) -> None:  # noqa: B027 (only the modes that explore need it)
        """Fix what is random about this slot."""

    def _explore_menu(self, backlog: int) -> Menu:
        raise NotImplementedError

    def _explore_answer(self, observation: Observation) -> None:
        raise NotImplementedError

    def _explored(self) -> float:
        raise NotImplementedError

    def _due_refit(self) -> Callable[[], object] | None:
        return None

    def _take_refit(self, result: object) -> Fit | None:
        assert isinstance(result, Fit)
        return result

    def _state(self) -> State:
        fit = self._next_fit or self._fit
        return {
            "history": self._history.state(),
            "load": self._load.state(),
            "drifts": self._drifts,
            "demand": fit and fit.table.state(),
        }

    def _use(self, fit: Fit) -> None:
        self._fit, self._next_fit = fit, None
        self._menus.clear()
        self._choose_rung()

    def _choose_rung(self) -> None:
        load = self._load
        if self._fit is not None:
            rung = ONE_A_SLOT if load.is_one_a_slot else self._fit.ladder.rung(load.rate)
            self._first_rung = self._rung = rung
            self._climb()

    def _climb(self) -> None:
        # A pool fills gradually, so its plan sees a burst in the backlogs without this.
        if self._fit is not None and self._rung != ONE_A_SLOT and self._catalog.servers == 1:
            load = self._load
            self._rung = self._fit.ladder.rung(load.rate + load.arrivals * load.rate_per_arrival)

    def _exploit_menu(self, ladder: Ladder, backlog: int, backlogs: tuple[int, ...]) -> Menu:
        return self._policy_menu(ladder, backlog, backlogs)

    def _policy_menu(self, ladder: Ladder, backlog: int, backlogs: tuple[int, ...]) -> Menu:
        choices = ladder.choices(self._first_rung, self._rung, self._slot, backlogs)
        return self._menu_of(ladder, backlog, choices)

    def _menu_of(self, ladder: Ladder, delay: int, choices: tuple[int, ...]) -> Menu:
        """The menu of those choices, each raised as far as the floor and monotonicity ask."""
        menu = self._menus.get((delay, choices))
        if menu is None:
            prices, highest = [], 0
            for choice, floor in zip(choices, ladder.floors, strict=False):
                highest = max(highest, choice, floor)
                if highest >= len(ladder.prices_micros):
                    break
                prices.append(ladder.prices_micros[highest])
            if len(self._menus) >= _MOST_CACHED_MENUS:
                self._menus.clear()
            menu = Menu(delay, self._catalog.lengths[: len(prices)], tuple(prices))
            self._menus[delay, choices] = menu
        return menu
