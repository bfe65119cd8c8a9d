"""The heavy work of `adaptive`, as a job that can run in another process."""

from dataclasses import dataclass

import numpy as np

from learner.base import Fit
from learner.evidence.cells import Cells
from learner.evidence.entries import Evidence
from learner.evidence.log import Row
from learner.evidence.memory import Memory, remember
from learner.exploration.probes import RIVALS, Probes, doubt, plan_probes
from learner.interface import Catalog
from learner.load.ladder import Ladder
from learner.model.estimate import Hint, estimate
from learner.model.table import Table


@dataclass(frozen=True)
class ProbedFit(Fit):
    probes: Probes
    hint: Hint
    hint_json: str


@dataclass(frozen=True)
class Outcome:
    memory: Memory
    drifted: bool
    fit: ProbedFit | None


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
    must_fit: bool
    seed: tuple[int, int]

    def __call__(self) -> Outcome:
        memory, cells, drifted = remember(self.memory, self.rows, self.table, self.keep_slots)
        fit = None
        if (self.must_fit or drifted) and len(cells.keys):
            fit = self._fit(cells, memory.announcing, None if drifted else self.hint)
        return Outcome(memory, drifted, fit)

    def _fit(self, cells: Cells, announcing: float, hint: Hint | None) -> ProbedFit:
        catalog, rng = self.catalog, np.random.default_rng(self.seed)
        evidence = Evidence.from_cells(cells, np.array(catalog.lengths))
        found = estimate(catalog, evidence, hint, RIVALS, doubt(cells.weight), rng)
        problem = found.table.problem(catalog, catalog.prices_micros)
        rivals = (found.table.at_every_delay(tail, catalog.max_delay) for tail in found.rivals)
        rate = self.rate
        if catalog.servers > 1:  # A pool's probes are those of one server with its share of jobs.
            rate = (rate or 1) / catalog.servers
        probes = plan_probes(catalog, problem, rivals, rate, evidence)
        ladder = Ladder(problem, catalog, catalog.prices_micros)
        return ProbedFit(found.table, ladder, announcing, probes, found.hint, found.hint.to_json())
