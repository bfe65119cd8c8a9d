"""The mode `off`: the demand is given, and only the load is tracked."""

from learner.base import BaseLearner, Fit
from learner.interface import Catalog
from learner.load.ladder import Ladder
from learner.model.table import Table, fitted_catalog, problem_of
from learner.prices import solvable_prices
from solver import Demand


class KnownDemand(BaseLearner):
    def __init__(self, catalog: Catalog, seed: int, demand: Demand) -> None:
        super().__init__(catalog, seed)
        self._demand = demand

    def demand(self) -> Demand:
        return self._demand

    def _first_fit(self) -> Fit:
        catalog, prices = self._catalog, solvable_prices(self._catalog)
        ladder = Ladder(problem_of(self._demand, catalog, prices), catalog, prices)
        return Fit(Table.from_demand(self._demand, fitted_catalog(catalog)), ladder, announcing=1)
