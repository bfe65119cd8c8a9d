"""The mode `off`: the demand is given, and only the load is tracked."""

import numpy as np

from learner.base import BaseLearner
from learner.fit import Fit, solve_policy
from learner.interface import Catalog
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
        catalog, demand, prices = self._catalog, self._demand, solvable_prices(self._catalog)
        bought = np.searchsorted(catalog.sizes, demand.sizes)
        shares = np.bincount(bought, demand.weights, len(catalog.sizes) + 1)[:-1] + 1e-9
        policy = solve_policy(problem_of(demand, catalog, prices), catalog, prices, tuple(shares))
        return Fit(Table.from_demand(demand, fitted_catalog(catalog)), policy)
