"""The most probable mixture given the answers, and the Gaussian around it (Laplace's method)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from learner.model.mixture import Layout, Points, Reading
from learner.model.prior import Prior
from solver.arrays import Floats

_SETTLED_NATS = 0.05  # Far less than would change a price.
_MOST_HALVINGS = 6  # A step that is still uphill at 1/64 of its length is not worth taking.
_LONGEST_STEP = 1.5  # In any log parameter. Longer ones jump to other optima.


class Counts(NamedTuple):
    """Sales are Poisson, not binomial, since offers are estimates and may be fewer than sales."""

    points: Points
    offers: Floats
    sales: Floats

    def log_likelihood(self, chances: Floats) -> float:
        return float(self.sales @ np.log(chances) - self.offers @ chances)

    def pull(self, chances: Floats) -> tuple[Floats, Floats]:
        """The slope and the curvature of the log likelihood in each log chance."""
        expected = self.offers * chances
        # Counting seen sales beside expected ones keeps a surprise from causing a wild step.
        return self.sales - expected, (self.sales + expected) / 2


@dataclass(frozen=True, eq=False)
class Posterior:
    parameters: Floats
    log_density: float
    log_evidence: float
    precision_root: Floats

    def deviation(self, rng: np.random.Generator) -> Floats:
        """A draw of how far the true parameters may be from these."""
        noise = rng.standard_normal(self.parameters.size)
        drawn = np.asarray(np.linalg.solve(self.precision_root.T, noise), np.float64)
        return drawn.reshape(self.parameters.shape)


def climb(
    layout: Layout, prior: Prior, mean: Floats, counts: Counts, start: Floats, most_steps: int
) -> Posterior:
    """Fisher scoring from `start`, halving any step that does not improve."""

    def judge(parameters: Floats) -> tuple[Reading, float]:
        reading = Reading(layout, parameters, counts.points)
        offset = (parameters - mean).ravel()
        penalty = float(offset @ prior.precision @ offset) / 2
        return reading, counts.log_likelihood(reading.chances) - penalty

    parameters = start
    reading, density = judge(parameters)
    for _ in range(most_steps):
        slopes, curvatures = counts.pull(reading.chances)
        jacobian = reading.jacobian()
        gradient = jacobian @ slopes - prior.precision @ (parameters - mean).ravel()
        jacobian *= np.sqrt(curvatures)
        precision = jacobian @ jacobian.T + prior.precision
        step = np.linalg.solve(precision, gradient).reshape(parameters.shape)
        step /= max(1, np.abs(step).max() / _LONGEST_STEP)
        before = density
        for _ in range(_MOST_HALVINGS):
            tried, tried_density = judge(parameters + step)
            if tried_density > density:
                parameters, reading, density = parameters + step, tried, tried_density
                break
            step /= 2
        if density - before < _SETTLED_NATS:
            break
    root = np.asarray(np.linalg.cholesky(precision), np.float64)
    volume = -float(np.log(root.diagonal()).sum())
    return Posterior(parameters, density, density + volume - prior.log_volume, root)
