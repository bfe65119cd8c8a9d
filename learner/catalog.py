"""What a market may sell. Money is in millionths, and lengths and delays are in slots."""

import math
from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from functools import cached_property

from solver import Objective
from solver.arrays import ROUNDING

MICROS = 1_000_000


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


def _sold(listed: tuple[int, ...], asked: int, is_range: bool) -> int:
    return max(asked, listed[0]) if is_range else listed[bisect_left(listed, asked)]
