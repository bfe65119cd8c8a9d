"""Assumption 1 of the paper: a longer job is no easier to lose by a price rise.

    kept[s, i, p] = tail[s, i, p + 1] / tail[s, i, p]        must not fall as i grows

Neighbouring prices are enough, since the ratio for any two prices is a product of these.
"""

from dataclasses import dataclass

import numpy as np

from solver.problem import Problem

_TOLERANCE = 1e-6  # Weights in a file are rounded.


@dataclass(frozen=True)
class Violation:
    """At `backlog`, raising `price` to `next_price` keeps fewer buyers of the longer length."""

    backlog: int
    shorter: int
    longer: int
    price: float
    next_price: float
    shorter_kept: float
    longer_kept: float


def check_assumption(problem: Problem) -> list[Violation]:
    """The violation that involves most buyers at each backlog that has one, the gravest first."""
    if min(problem.tail.shape[1:]) < 2:
        return []
    found: list[tuple[float, Violation]] = []
    for backlog, tail in enumerate(problem.tail):
        buyers = tail[:, :-1]
        kept = np.divide(tail[:, 1:], buyers, out=np.zeros_like(buyers), where=buyers > 0)
        shortfall = np.maximum.accumulate(kept, axis=0) - kept
        lost = np.where(shortfall > _TOLERANCE, shortfall * buyers, 0)
        longer, at = np.unravel_index(lost.argmax(), lost.shape)
        if lost[longer, at] > 0:
            shorter = kept[:longer, at].argmax()
            violation = Violation(
                backlog=backlog,
                shorter=int(problem.lengths[shorter]),
                longer=int(problem.lengths[longer]),
                price=float(problem.prices[at]),
                next_price=float(problem.prices[at + 1]),
                shorter_kept=float(kept[shorter, at]),
                longer_kept=float(kept[longer, at]),
            )
            found.append((float(lost[longer, at]), violation))
    return [violation for _, violation in sorted(found, key=lambda pair: -pair[0])]
