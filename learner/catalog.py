"""What a market may sell. Money is in millionths, and lengths and delays are in slots."""

import math
from bisect import bisect_left, bisect_right
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import takewhile

import numpy as np

from learner.arrays import nearest, spread
from solver import Objective
from solver.arrays import ROUNDING, Floats, Ints

MICROS = 1_000_000
# A demand is smooth enough for this many lengths, and as many delays, to describe it.
_MODEL_POINTS = 10


@dataclass(frozen=True)
class Catalog:
    """What may be sold, and what to maximise."""

    # Those that a menu lists, rising.
    lengths: tuple[int, ...]
    # The prices that one server may have for a whole job. If there are none, a job may cost any
    # multiple of `step_micros`, and the floor and the ceiling must both be given.
    prices_micros: tuple[int, ...]
    max_delay: int
    floor_per_slot_micros: float
    servers: int
    objective: Objective
    ceiling_per_slot_micros: float = math.inf
    # The operator's present rate, from which `adaptive` starts.
    today_per_slot_micros: float | None = None
    # Servers for one job, rising. Prices and their bounds are for each server.
    sizes: tuple[int, ...] = (1,)
    starts: int = 1
    # Sell gaps too, through `Learner.offers`. Ranges, and any other sizes or starts, need this.
    sells_gaps: bool = False
    # Whether every whole number between the listed ones is on sale too.
    any_length: bool = False
    any_size: bool = False
    step_micros: int = 1
    # `adaptive` keeps its trial prices for this many slots, so that waiting seldom finds others.
    period_slots: int = 1

    def sold_as(self, size: int, length: int) -> tuple[int, int] | None:
        """The size and length that a job books and pays for, or None if it is too big."""
        if size > self.sizes[-1] or length > self.lengths[-1]:
            return None
        return _sold(self.sizes, size, self.any_size), _sold(self.lengths, length, self.any_length)

    def all_sold_as(self, sizes: Ints, lengths: Ints) -> tuple[Ints, Ints]:
        """The same for many jobs. Those that are too big are cut to the most that is on sale."""
        return (
            _all_sold(self.sizes, sizes, self.any_size),
            _all_sold(self.lengths, lengths, self.any_length),
        )

    @cached_property
    def allowed_choices(self) -> tuple[range, ...]:
        """For each length, the indices of the prices between its floor and its ceiling."""
        floor = self.floor_per_slot_micros * (1 - ROUNDING)
        ceiling = self.ceiling_per_slot_micros * (1 + ROUNDING)
        return tuple(
            range(
                bisect_left(self.prices_micros, floor * length),
                bisect_right(self.prices_micros, ceiling * length),
            )
            for length in self.lengths
        )

    @cached_property
    def price_bounds(self) -> Floats:
        """The least and the most for one server, by listed length, as far as any price fits."""
        if not (grid := self.prices_micros):
            rates = self.floor_per_slot_micros, self.ceiling_per_slot_micros
            return np.outer(rates, self.lengths)
        allowed = takewhile(bool, self.allowed_choices)
        return (
            np.array([(grid[each[0]], grid[each[-1]]) for each in allowed], float).reshape(-1, 2).T
        )

    @cached_property
    def model_lengths(self) -> Ints:
        """The lengths at which demand is estimated. Each stands for the jobs nearest to it."""
        lengths = np.array(self.lengths[: max(self.price_bounds.shape[1], 1)])
        if len(lengths) <= _MODEL_POINTS:
            return lengths
        wanted = np.log(np.geomspace(lengths[0], lengths[-1], _MODEL_POINTS))
        return np.unique(lengths[nearest(np.log(lengths), wanted)])

    @cached_property
    def log_lengths(self) -> Floats:
        """Their logs less the mean of those, as a column."""
        logs = np.log(self.model_lengths)[:, None]
        return np.asarray(logs - logs.mean())

    @cached_property
    def model_delays(self) -> Ints:
        """The delays at which demand is estimated."""
        return spread(0, self.max_delay, _MODEL_POINTS)

    @cached_property
    def later_starts(self) -> list[int]:
        """The indices of the model delays that a second start may have."""
        least = min(self.period_slots, self.max_delay) or 1
        return np.flatnonzero((self.model_delays >= least) & (self.starts > 1)).tolist()

    @cached_property
    def for_one_server(self) -> "Catalog":
        return replace(self, sizes=(1,), any_size=False)

    @property
    def grid_step(self) -> int:
        """Between the two lowest prices, or 0."""
        return self.prices_micros[1] - self.prices_micros[0] if self.prices_micros[1:2] else 0

    def nearest_prices(self, prices_micros: Floats) -> Floats:
        """On the grid, if there is one."""
        if not len(grid := self._grid):
            return prices_micros
        return np.asarray(grid[nearest(grid, prices_micros)])

    @cached_property
    def _grid(self) -> Floats:
        return np.array(self.prices_micros, np.float64)

    def length_groups(self, lengths: Ints) -> Ints:
        """Indices into `model_lengths`."""
        return nearest(np.log(self.model_lengths), np.log(lengths))


def _sold(listed: tuple[int, ...], asked: int, is_range: bool) -> int:
    return max(asked, listed[0]) if is_range else listed[bisect_left(listed, asked)]


def _all_sold(listed: tuple[int, ...], asked: Ints, is_range: bool) -> Ints:
    asked = asked.clip(listed[0], listed[-1])
    return asked if is_range else np.array(listed)[np.searchsorted(listed, asked)]
