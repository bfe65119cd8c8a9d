"""The distribution Q of a job's length, value and longest delay, as weighted rows."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from solver.arrays import Floats, Ints, amounts, slot_counts
from solver.limits import MAX_LENGTH_SLOTS


@dataclass(frozen=True, eq=False, init=False)
class Demand:
    """Kinds of job. A value is for the whole job; weights are scaled to sum to 1."""

    lengths: Ints
    values: Floats
    max_delays: Ints
    weights: Floats
    sizes: Ints  # Servers for one job. A `Problem` is for jobs of one: see `per_server`.

    def __init__(
        self,
        lengths: ArrayLike,
        values: ArrayLike,
        max_delays: ArrayLike,
        weights: ArrayLike | None = None,
        sizes: ArrayLike | None = None,
    ) -> None:
        object.__setattr__(self, "lengths", slot_counts("lengths", lengths, least=1))
        object.__setattr__(self, "values", amounts("values", values))
        object.__setattr__(self, "max_delays", slot_counts("max_delays", max_delays, least=0))
        given = np.ones(len(self.lengths)) if weights is None else amounts("weights", weights)
        if not len(self.lengths) == len(self.values) == len(self.max_delays) == len(given):
            raise ValueError("lengths, values, max_delays and weights must be equally long")
        sizes = np.ones(len(given), np.int64) if sizes is None else sizes
        object.__setattr__(self, "sizes", slot_counts("sizes", sizes, least=1))
        if len(self.sizes) != len(given):
            raise ValueError("sizes must be as long as lengths")
        if not given.any():
            raise ValueError("weights must not all be zero")
        scaled = given / given.max()  # The plain sum of huge weights could overflow.
        object.__setattr__(self, "weights", amounts("weights", scaled / scaled.sum()))

    def per_server(self, sizes_on_sale: tuple[int, ...]) -> "Demand":
        """With what each job would pay for each server of the size that it buys, if any fits."""
        bought = np.append(sizes_on_sale, np.inf)[np.searchsorted(sizes_on_sale, self.sizes)]
        lengths = np.where(np.isinf(bought), MAX_LENGTH_SLOTS + 1, self.lengths)
        return Demand(lengths, self.values / bought, self.max_delays, self.weights)

    def sample_rows(self, count: int, rng: np.random.Generator) -> Ints:
        """The kinds of `count` independent jobs."""
        return rng.choice(len(self.weights), size=count, p=self.weights)

    def sample(self, count: int, rng: np.random.Generator) -> tuple[Ints, Floats, Ints]:
        """The lengths, values and longest delays of `count` independent jobs."""
        rows = self.sample_rows(count, rng)
        return self.lengths[rows], self.values[rows], self.max_delays[rows]
