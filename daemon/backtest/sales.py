"""What one seller sold in a backtest."""

from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np

from daemon.money import MICROS
from solver.arrays import Ints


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
    # The slots that each booking kept after its release. Its length, if not given.
    held_lengths: Ints = field(default_factory=_none)
    # These two are known only from a real market. The jobs that passed over an earlier start for
    # a lower price, and those that refused the price of a start within their patience.
    later_jobs: Ints = field(default_factory=_none)
    priced_out_jobs: Ints = field(default_factory=_none)

    def __post_init__(self) -> None:
        if not len(self.sizes):
            object.__setattr__(self, "sizes", np.ones(len(self), np.int64))
        if not len(self.held_lengths):
            object.__setattr__(self, "held_lengths", self.lengths)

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
        starts, lengths = self.start_slots, self.held_lengths
        return np.array([(slot - starts).clip(0, lengths) @ self.sizes for slot in slots])


class SalesBook:
    """Gathers bookings in a few dozen bytes each."""

    def __init__(self) -> None:
        self._rows, self._sizes, self._more_servers = array("q"), array("q"), array("q")

    def add(
        self, job: int, servers: Sequence[int], start_slot: int, length: int, price_micros: int
    ) -> None:
        self._rows.extend((job, servers[0], start_slot, length, price_micros))
        self._sizes.append(len(servers))
        self._more_servers.extend(servers[1:])

    def sales(self, run_lengths: Ints | None) -> Sales:
        """`run_lengths` is by job, if the jobs release what they do not use."""
        sales = Sales.from_rows(self._rows)
        held = sales.lengths if run_lengths is None else run_lengths[sales.jobs]
        return replace(
            sales,
            sizes=np.frombuffer(self._sizes, np.int64),
            more_servers=np.frombuffer(self._more_servers, np.int64),
            held_lengths=np.minimum(held, sales.lengths),
        )
