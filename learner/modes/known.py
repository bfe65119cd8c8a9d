"""The mode `off`: the demand is given, and only the load is tracked."""

from learner.catalog import Catalog
from learner.modes.given import GivenDemand
from solver import Demand


class KnownDemand(GivenDemand):
    def __init__(self, catalog: Catalog, seed: int, demand: Demand) -> None:
        super().__init__(catalog, seed)
        self._demand = demand

    def _given(self) -> Demand:
        return self._demand

    def _explored(self) -> float:
        return 1.0
