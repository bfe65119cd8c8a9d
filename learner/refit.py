"""The heavy work of `adaptive`, as a job that can run in another process."""

from dataclasses import dataclass

import numpy as np

from learner.base import Fit
from learner.cells import Answers, Cells
from learner.drift import RESTLESS, aged, forget_drift
from learner.estimate import Hint, estimate
from learner.evidence import Evidence
from learner.interface import Catalog
from learner.ladder import Ladder
from learner.mix import at_steady_mix
from learner.probes import RIVALS, Probes, doubt, plan_probes
from learner.table import Table


@dataclass(frozen=True)
class ProbedFit(Fit):
    demand: Table
    probes: Probes
    hint: Hint
    hint_json: str


@dataclass(frozen=True)
class Outcome:
    cells: Cells
    cells_json: str
    drifted: bool
    fit: ProbedFit | None


@dataclass(frozen=True)
class Refit:
    """Settles the new answers and tests them for drift. Fits if asked to, or if they drifted."""

    catalog: Catalog
    settled: Cells
    new: Answers
    table: Table | None
    hint: Hint | None
    rate: float | None
    unrest: float
    must_fit: bool
    seed: tuple[int, int]

    def __call__(self) -> Outcome:
        cells = self.settled.followed_by(Cells.from_answers(self.new)) if self.new else self.settled
        kept = forget_drift(cells, self.table, self.unrest) if self.table else None
        if self.table and not kept:
            cells = at_steady_mix(cells, self.table, is_restless=self.unrest > RESTLESS)
        cells = aged(kept or cells)
        drifted = kept is not None
        fit = self._fit(cells, None if drifted else self.hint) if self.must_fit or drifted else None
        return Outcome(cells, cells.to_json(), drifted, fit)

    def _fit(self, cells: Cells, hint: Hint | None) -> ProbedFit:
        catalog, rng = self.catalog, np.random.default_rng(self.seed)
        evidence = Evidence.from_cells(cells.pooled(), np.array(catalog.lengths))
        found = estimate(catalog, evidence, hint, RIVALS, doubt(cells.weight), rng)
        problem = found.table.problem(catalog, catalog.prices_micros)
        rivals = (found.table.at_every_delay(tail, catalog.max_delay) for tail in found.rivals)
        rate = self.rate
        if catalog.servers > 1:  # A pool's probes are those of one server with its share of jobs.
            rate = (rate or 1) / catalog.servers
        probes = plan_probes(problem, rivals, rate, evidence, cells.weight, rng)
        ladder = Ladder(problem, catalog, catalog.prices_micros)
        return ProbedFit(found.table, ladder, probes, found.hint, found.hint.to_json())
