"""Menus by backlog and, over a finite horizon, by slot."""

from dataclasses import dataclass
from typing import Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from solver.arrays import Floats, Ints, require_rising, slot_counts

_Slots = TypeVar("_Slots", int, Ints)


@dataclass(frozen=True, eq=False)
class Policy:
    """Build one with `from_menus` and read it with `menus`.

    Each distinct menu is stored once, as a row of `choices`. `schedule[n, s]` is the row for
    backlog s with n slots left after this one. Further from the end than the schedule reaches,
    its last `cycle` entries repeat. After `slots` slots the policy starts again.
    """

    lengths: Ints
    prices: Floats
    choices: NDArray[np.integer]
    schedule: NDArray[np.integer]
    slots: int = 1
    cycle: int = 1

    @classmethod
    def from_menus(cls, lengths: ArrayLike, menus: ArrayLike) -> Self:
        """From prices `menus[s][i]`, or `menus[slot][s][i]`. None or infinity is "not offered"."""
        lengths = slot_counts("lengths", lengths, least=1)
        require_rising("lengths", lengths)
        table = np.array(menus, dtype=np.float64)
        if table.ndim not in (2, 3) or table.shape[-1] != len(lengths) or not table.size:
            raise ValueError(f"menus must have the shape ([slots,] backlogs, {len(lengths)})")
        if (table < 0).any():
            raise ValueError("prices must not be negative")
        table[np.isnan(table)] = np.inf
        prices = np.union1d(table[np.isfinite(table)], [0.0])  # Never empty.
        every_menu = np.searchsorted(prices, table).reshape(-1, len(lengths))
        choices, rows = np.unique(every_menu, axis=0, return_inverse=True)
        schedule = rows.reshape(-1, table.shape[-2])[::-1]
        return cls(lengths, prices, choices, schedule, slots=len(schedule))

    @property
    def max_delay(self) -> int:
        return int(self.schedule.shape[1]) - 1

    def menus(self, slot: int = 0) -> Floats:
        """The price of `lengths[i]` at backlog s, as `[s, i]`; infinite if it is not offered."""
        choices = self.choices[self.schedule[stage_of(self, slot)]]
        return np.asarray(np.append(self.prices, np.inf)[choices])


def stage_of(policy: Policy, slot: _Slots) -> _Slots:
    """Which entry of the policy's schedule applies in `slot`."""
    left = policy.slots - 1 - slot % policy.slots
    beyond = left - (len(policy.schedule) - policy.cycle)
    return left - (beyond > 0) * (beyond - beyond % policy.cycle)


def steady_policy(lengths: Ints, prices: Floats, choices: Ints) -> Policy:
    """The policy that posts `choices[s]` at backlog s in every slot."""
    return Policy(lengths, prices, choices, np.arange(len(choices))[None])


@dataclass(frozen=True, eq=False)
class Solution:
    """A policy and what it earns.

    `revenue` is the expected total from an idle server, or a slot's for the average objective.
    `values[s]` is the same total from backlog s; for the average it is the total relative to an
    idle server's. No policy earns more than `revenue + error_bound`. With Poisson arrivals the
    revenue is still exact, but the policy is only near the best and the bound is None.
    """

    policy: Policy
    revenue: float
    values: Floats
    error_bound: float | None
