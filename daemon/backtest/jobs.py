"""The jobs of a backtest."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np

from daemon.money import MAX_PRICE, MICROS
from solver import Demand
from solver.arrays import Floats, Ints

Buyers = Literal["order", "read", "mixed", "retry"]

_BATCH_JOBS = 2_048


@dataclass(frozen=True, eq=False)
class Jobs:
    """One entry a job, in the order of arrival: `slots` never falls."""

    slots: Ints
    lengths: Ints
    values: Floats
    max_delays: Ints
    buyers: Buyers = "order"
    # Servers for each job, whose value is for all of them. None if every job takes one.
    sizes: Ints | None = None
    # The slots that each job really runs for, if it books more and gives the rest back.
    run_lengths: Ints | None = None
    # A number for the client who sends each job. None if the clients are not known.
    clients: Ints | None = None
    # For a job that chooses a date, the slots from the next one until then. 0 for the others.
    leads: Ints | None = None

    @classmethod
    def draw(cls, demand: Demand, count: int, seed: int, rate: float | None = None) -> Self:
        """One job a slot, or Poisson arrivals at `rate` a slot."""
        rng = np.random.default_rng(seed)
        rows, slots = demand.sample_rows(count, rng), np.arange(count)
        if rate is not None:
            slots = rng.exponential(1 / rate, count).cumsum().astype(np.int64)
        kinds = demand.lengths[rows], demand.values[rows], demand.max_delays[rows]
        return cls(slots, *kinds, sizes=demand.sizes[rows] if demand.sizes.max() > 1 else None)

    def __len__(self) -> int:
        return len(self.slots)

    def picked(self, indices: Ints) -> Self:
        """These jobs, in that order. One may be picked several times."""
        columns: dict[str, Any] = {
            name: column[indices]
            for name, column in vars(self).items()
            if isinstance(column, np.ndarray)
        }
        return replace(self, **columns)

    def followed_by(self, others: "Jobs") -> Self:
        columns: dict[str, Any] = {
            name: np.append(column, getattr(others, name))
            for name, column in vars(self).items()
            if isinstance(column, np.ndarray)
        }
        return replace(self, **columns)

    def servers_needed(self) -> Ints:
        return np.ones(len(self), np.int64) if self.sizes is None else self.sizes

    def values_micros(self) -> Ints:
        # The nudge keeps 4.35, which binary holds as a little less, at 4,350,000.
        micros: Floats = np.minimum(self.values, float(MAX_PRICE)) * MICROS + 1e-3
        return micros.astype(np.int64)

    def demand(self) -> Demand:
        """The demand in hindsight: these very jobs, equally likely."""
        return Demand(self.lengths, self.values, self.max_delays, sizes=self.sizes)

    def demand_in_brief(self, most_rows: int) -> Demand:
        """Nearly `demand`, from an even sample in which each row stands for the jobs like it."""
        if len(self) <= most_rows:
            return self.demand()
        work = self.servers_needed() * self.lengths.astype(np.float64)
        # A big job is kept more often, since it matters more to the revenue.
        chances = (most_rows / len(self) * (1 + work / work.mean()) / 2).clip(max=1)
        order = np.lexsort((self.values / work, np.log2(self.lengths).round()))
        kept = order[np.diff(chances[order].cumsum().round(), prepend=0) > 0]
        jobs = self.picked(kept)
        return Demand(jobs.lengths, jobs.values, jobs.max_delays, 1 / chances[kept], jobs.sizes)


def in_batches(*columns: Ints) -> Iterator[Iterator[tuple[int, ...]]]:
    """Rows of Python integers, which loop fast, without ever holding them all."""
    for first in range(0, len(columns[0]), _BATCH_JOBS):
        batch = (column[first : first + _BATCH_JOBS].tolist() for column in columns)
        yield zip(*batch, strict=True)
