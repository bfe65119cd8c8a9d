"""What one seller sold in a backtest."""

from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from daemon.backtest.jobs import Ints
from daemon.money import MICROS


def _none() -> Ints:
    return np.zeros(0, np.int64)


@dataclass(frozen=True, eq=False)
class Sales:
    """One entry a booking, in the order of sale. `jobs` holds indices into the jobs sold to."""

    jobs: Ints
    # The first of each booking's servers.
    servers: Ints
    start_slots: Ints
    lengths: Ints
    prices_micros: Ints
    # How many of the first jobs were offered an explore menu.
    explore_jobs: int = 0
    # All ones, if not given.
    sizes: Ints = field(default_factory=_none)
    # The servers after the first, one booking after another.
    more_servers: Ints = field(default_factory=_none)

    def __post_init__(self) -> None:
        if not len(self.sizes):
            object.__setattr__(self, "sizes", np.ones(len(self), np.int64))

    def __len__(self) -> int:
        return len(self.jobs)

    @classmethod
    def from_rows(cls, rows: "array[int]", explore_jobs: int = 0) -> "Sales":
        """From the first five fields of each booking, one booking after another."""
        job, server, start, length, price = np.frombuffer(rows, np.int64).reshape(-1, 5).T
        return cls(job, server, start, length, price, explore_jobs)

    @property
    def revenue(self) -> float:
        return float(self.prices_micros.sum(dtype=np.float64)) / MICROS

    def all_servers(self) -> Iterator[tuple[int, ...]]:
        more = iter(self.more_servers.data)
        for first, size in zip(self.servers.data, self.sizes.data, strict=True):
            yield first, *islice(more, size - 1)

    def slots_sold_before(self, slots: Ints) -> Ints:
        """For each of these slots, the time booked on all servers before it begins."""
        sold = [(slot - self.start_slots).clip(0, self.lengths) @ self.sizes for slot in slots]
        return np.array(sold)
