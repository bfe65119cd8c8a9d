"""What `grid` and `off` share: selling to a demand that is not fitted.

Where the paper's model fits the catalog, the exact solver sets the prices. Ranges, sizes and a
second start are beyond it, and are priced by rates as in `adaptive`, but with no trial prices.
"""

from abc import abstractmethod
from collections.abc import Callable
from functools import partial

from learner.catalog import Catalog
from learner.interface import Answer, Capacity, Observation, Progress
from learner.menu import Menu
from learner.model.demand import Table, with_sizes
from learner.modes.base import BaseLearner
from learner.modes.refit import reprice
from learner.pricing.exact import ExactPrices
from learner.pricing.ladder import Ladder, problem_of, solved_catalog
from learner.pricing.menus import EvenBacklog, first_backlog, least_backlog, spread_over_gaps
from solver import Demand


class GivenDemand(BaseLearner):
    def __init__(self, catalog: Catalog, seed: int) -> None:
        super().__init__(catalog, seed)
        self._solved = solved_catalog(catalog)
        self._exact: ExactPrices | None = None

    def menu(self, backlogs: tuple[int, ...]) -> Menu:
        return self._exact.menu(backlogs) if self._exact else super().menu(backlogs)

    def offers(self, capacity: Capacity) -> Menu:
        if self._exact is None:
            return super().offers(capacity)
        backlogs, first = capacity.backlogs(), first_backlog(self._catalog, capacity)
        self._exact.in_service = max(capacity.servers_in_service(), 1) / self._catalog.servers
        if least_backlog(backlogs) != first:  # There is a gap, or a server is out.
            backlogs = EvenBacklog(self._catalog.servers, first).backlogs()
        return spread_over_gaps(self._catalog, self._exact.menu(backlogs), capacity)

    def count_arrival(self) -> None:
        super().count_arrival()
        if self._exact:
            self._exact.climb()

    def observe(self, observation: Observation | Answer) -> None:
        super().observe(observation)
        if self._exact and isinstance(observation, Observation):
            self._exact.add_answer(observation.menu, sold=observation.bought is not None)

    def expose(self, menu: Menu, slots: int = 1) -> None:
        if self._exact:
            self._exact.end_slot(menu)

    def progress(self) -> Progress:
        if self._exact is None:
            return super().progress()
        answers, rate = self._history.observations, self._load.recent_rate
        revenue, edge = self._exact.revenue_per_slot, self._exact.edge
        return Progress("exploit", 1.0, answers, rate, revenue, self._drifts, edge)

    def policy(self) -> tuple[Menu, ...]:
        if self._exact is None:
            return super().policy()
        catalog = self._catalog
        even = (EvenBacklog(catalog.servers, backlog) for backlog in range(catalog.max_delay + 1))
        return tuple(self._exact.menu(each.backlogs()) for each in even)

    def demand(self) -> Demand | None:
        given = self._given()
        return None if given is None else self._rows(given)

    @abstractmethod
    def _given(self) -> Demand | Table | None:
        """None for as long as it is not known."""

    @property
    def _is_priced(self) -> bool:
        return bool(self._exact or self._policy)

    def _due_refit(self) -> Callable[[], object] | None:
        if self._exact or (self._policy and not self._policy_is_stale()):
            return None
        if (given := self._given()) is None:
            return None
        if self._solved:
            return partial(Ladder, problem_of(given, self._solved), self._solved)
        answers, new = self._history.answers(), self._history.waiting
        seed = self._seed % 2**64, self._history.observations
        catalog = self._catalog_to_price()
        return partial(reprice, catalog, self._rows(given), answers, new, self._policy, seed)

    def _rows(self, given: Demand | Table) -> Demand:
        if isinstance(given, Demand):
            return given
        return with_sizes(given.demand(), self._catalog, self._history.answers()["size"])

    def _use(self, result: object) -> None:
        if isinstance(result, Ladder):
            self._exact = ExactPrices(result, self._load, self._catalog.servers)
        else:
            super()._use(result)

    def _open_slot(self) -> None:
        if self._exact:
            self._exact.open_slot()


class KnownDemand(GivenDemand):
    """The mode `off`: the demand is given, and only the load is tracked."""

    def __init__(self, catalog: Catalog, seed: int, demand: Demand) -> None:
        super().__init__(catalog, seed)
        self._demand = demand

    def _given(self) -> Demand:
        return self._demand

    def _explored(self) -> float:
        return 1.0
