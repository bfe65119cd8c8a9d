"""The heavy work of `adaptive`, as a job that can run in another process."""

from dataclasses import dataclass

import numpy as np

from learner.arrays import Floats
from learner.base import Fit
from learner.cells import Cells
from learner.drift import aged, forget_drift
from learner.estimate import estimate
from learner.interface import Catalog
from learner.probes import RIVALS, Probes
from learner.snapshot import State
from learner.table import Table


@dataclass(frozen=True)
class ProbedFit(Fit):
    probes: Probes
    probes_state: State


@dataclass(frozen=True)
class Outcome:
    cells: Cells
    cells_state: State
    drifted: bool
    fit: ProbedFit | None
    warm: list[Floats] | None


@dataclass(frozen=True)
class Refit:
    """Settles the new answers and tests them for drift. Fits if asked to, or if they drifted."""

    catalog: Catalog
    settled: Cells
    new: Cells
    table: Table | None
    warm: list[Floats] | None
    rate: float | None
    must_fit: bool
    seed: tuple[int, int]

    def __call__(self) -> Outcome:
        cells = self.settled.followed_by(self.new) if self.new.weight else self.settled
        kept = forget_drift(cells, self.table) if self.table else None
        cells = aged(kept or cells)
        if not self.must_fit and kept is None:
            return Outcome(cells, cells.state(), False, None, self.warm)
        rng = np.random.default_rng(self.seed)
        found = estimate(self.catalog, cells, None if kept else self.warm, RIVALS, rng)
        probes = Probes.solve([found.table, *found.rivals], self.catalog, self.rate, cells.weight)
        plain = Fit.solve(found.table, self.catalog, tuple(found.table.prices_micros.tolist()))
        fit = ProbedFit(plain.table, plain.ladder, probes, probes.state())
        return Outcome(cells, cells.state(), kept is not None, fit, found.parameters)
