"""The mode `off`: the demand is given, and only the load is tracked."""

from learner.base import BaseLearner, Fit
from learner.interface import Catalog
from learner.load.ladder import Ladder
from learner.model.table import problem_of
from learner.prices import solvable_prices
from solver import Demand


class KnownDemand(BaseLearner):
    def __init__(self, catalog: Catalog, seed: int, demand: Demand) -> None:
        super().__init__(catalog, seed)
        self._demand = demand

    def _first_fit(self) -> Fit:
        catalog, prices = self._catalog, solvable_prices(self._catalog)
        return Fit(self._demand, Ladder(problem_of(self._demand, catalog, prices), catalog, prices))
