"""The heavy work of `adaptive`, as a job that can run in another process."""

from dataclasses import dataclass

import numpy as np

from learner.base import Fit
from learner.evidence.batches import Batches, Turn
from learner.evidence.cells import Answers, Cells
from learner.evidence.drift import aged, forget_drift
from learner.evidence.entries import Evidence
from learner.evidence.mix import at_steady_mix
from learner.exploration.probes import RIVALS, Probes, doubt, plan_probes
from learner.interface import Catalog
from learner.load.ladder import Ladder
from learner.model.estimate import Hint, estimate
from learner.model.table import Table

# Beyond this, the latest mix of lengths is that of a few batches, and no guide to the next.
_STRONG_BATCHES = 0.5
# Batches make sales wobble, so they raise the bar for drift as recent alarms do.
_ALARMS_PER_STRENGTH = 2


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
    batches: Batches
    drifted: bool
    fit: ProbedFit | None


@dataclass(frozen=True)
class Refit:
    """Settles the new answers and tests them for drift. Fits if asked to, or if they drifted."""

    catalog: Catalog
    settled: Cells
    new: Answers
    turns: list[Turn]
    batches: Batches
    table: Table | None
    hint: Hint | None
    rate: float | None
    unrest: float
    must_fit: bool
    seed: tuple[int, int]

    def __call__(self) -> Outcome:
        batches, cells = self._with_new_answers()
        table, strength = self.table, batches.strength
        kept = (
            forget_drift(cells, table, self.unrest + _ALARMS_PER_STRENGTH * strength)
            if table
            else None
        )
        if table and not kept and strength < _STRONG_BATCHES:
            cells = at_steady_mix(cells, table)
        cells, drifted, fit = aged(kept or cells), kept is not None, None
        if self.must_fit or drifted:
            if table:
                batches, cells = batches.levelled(cells, table)
            fit = self._fit(cells, None if drifted else self.hint)
        return Outcome(cells, cells.to_json(), batches, drifted, fit)

    def _with_new_answers(self) -> tuple[Batches, Cells]:
        if not self.new:
            return self.batches, self.settled
        # The order of answers is lost in a restart or a failed refit.
        if self.table and len(self.turns) == sum(map(sum, self.new.values())):
            batches, new = self.batches.weigh(self.new, self.turns, self.table)
        else:
            batches, new = self.batches, Cells.from_answers(self.new)
        return batches, self.settled.followed_by(new)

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
