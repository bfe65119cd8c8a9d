"""The heavy work of `adaptive`, as a job that can run in another process."""

from dataclasses import dataclass

import numpy as np

from learner.evidence.entries import Evidence
from learner.evidence.log import Row
from learner.evidence.memory import Memory, remember
from learner.exploration.probes import Probes, doubt, plan_offer_probes, plan_probes, rival_count
from learner.fit import Fit
from learner.interface import Catalog
from learner.load.ladder import Ladder
from learner.model.estimate import Estimate, Hint, estimate
from learner.model.table import Table
from learner.offers.policy import OfferPolicy


@dataclass(frozen=True)
class Outcome:
    memory: Memory
    drifted: bool
    fit: Fit | None = None
    hint: Hint | None = None
    hint_json: str = "null"


@dataclass(frozen=True)
class Refit:
    """Takes in the new rows and tests them for drift. Fits if asked to, or if they drifted."""

    catalog: Catalog
    memory: Memory
    rows: list[Row]
    keep_slots: int
    table: Table | None
    hint: Hint | None
    rate: float | None
    size_shares: tuple[float, ...]
    must_fit: bool
    seed: tuple[int, int]

    def __call__(self) -> Outcome:
        memory, cells, drifted = remember(self.memory, self.rows, self.table, self.keep_slots)
        if not ((self.must_fit or drifted) and len(cells.keys)):
            return Outcome(memory, drifted)
        catalog, rng = self.catalog, np.random.default_rng(self.seed)
        evidence = Evidence.from_cells(cells, np.array(catalog.lengths))
        hint, rivals = None if drifted else self.hint, rival_count(catalog)
        found = estimate(catalog, evidence, hint, rivals, doubt(cells.weight), rng)
        policy, probes = self._plan(found, evidence)
        fit = Fit(found.table, policy, memory.announcing, probes)
        return Outcome(memory, drifted, fit, found.hint, found.hint.to_json())

    def _plan(self, found: Estimate, evidence: Evidence) -> tuple[Ladder | OfferPolicy, Probes]:
        catalog, prices = self.catalog, self.catalog.prices_micros
        problem = found.table.problem(catalog, prices)
        if catalog.sells_gaps:
            policy = OfferPolicy(problem, catalog, prices, self.size_shares, found.rivals)
            return policy, plan_offer_probes(catalog, problem, policy, evidence)
        rivals = (found.table.at_every_delay(tail, catalog.max_delay) for tail in found.rivals)
        rate = self.rate
        if catalog.servers > 1:  # A pool's probes are those of one server with its share of jobs.
            rate = (rate or 1) / catalog.servers
        probes = plan_probes(catalog, problem, rivals, rate, evidence)
        return Ladder(problem, catalog, prices), probes
