"""Markets drawn at random from a wide family. New numbers give a test that is held out."""

import numpy as np

from benchmarks.demands.shapes import Case, Terms
from solver import Demand

_ROWS = 60_000


def random_case(number: int, *, bunched: bool = False) -> Case:
    """One to three kinds of buyer, each with its own lengths, values and patience."""
    rng = np.random.default_rng((number, bunched))
    count = rng.integers(1, 4)
    kinds = rng.choice(count, _ROWS, p=rng.dirichlet(np.full(count, 3)))
    odds = rng.uniform(0.55, 1.1, (count, 1)) ** np.arange(8)
    lengths = 1 + (rng.random((_ROWS, 1)) > (odds.cumsum(1) / odds.sum(1)[:, None])[kinds]).sum(1)
    richness = rng.normal(0, 0.5, count)
    growth, spread = rng.uniform(0.5, 1.05, count), rng.uniform(0.15, 0.6, count)
    values = 3.5 * lengths ** growth[kinds] * rng.lognormal(richness[kinds], spread[kinds])
    patience = rng.uniform(3, 9) * np.exp(-1.5 * richness)
    if bunched:
        steps = (5, 10, lengths)[number % 3]
        values = np.where(values < steps / 2, values, np.round(values / steps) * steps)
    delays = rng.geometric(1 / (1 + patience[kinds])) - 1
    return Case(Demand(lengths, values, delays), Terms(prices=(1, 60, 1)))
