"""Departures from the policy that are worth trying.

Most slots follow a *rival*: the best prices for a demand drawn from the posterior (Thompson
sampling). Rivals come ever closer to the policy as answers add up. A model can also be sure and
wrong, so a shrinking share of slots tries a distant price or a later start regardless.
"""

from bisect import bisect_left
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from learner.arrays import Ints
from learner.interface import Catalog
from learner.snapshot import State, pack, unpack
from learner.table import Table
from solver import Average, Horizon, solve

RIVALS = 12

_PRICE_FACTORS = (1.15, 1.3, 1.6, 2.0, 3.0, 0.85, 0.7, 1.45)
_PRICE_SHARE = 1.0
_START_SHARE = 0.15
_LEAST_SHARE = 0.003


class Probe(NamedTuple):
    """What one slot tries. At most one field is set."""

    rival: int | None = None
    price_factor: float | None = None
    later_slots: int = 0


NO_PROBE = Probe()


@dataclass(frozen=True, eq=False)
class Probes:
    """`choices[0]` (S, L) is the policy at the present load, and the rest are its rivals.

    Where one of them offers nothing, its choice is one past the last price.
    """

    choices: Ints
    answers: float

    @classmethod
    def solve(
        cls, tables: list[Table], catalog: Catalog, rate: float | None, answers: float
    ) -> Self:
        prices = tuple(tables[0].prices_micros.tolist())
        objective = Average() if isinstance(catalog.objective, Horizon) else catalog.objective
        if catalog.servers > 1:
            rate = (rate or 1) / catalog.servers
        policies = (
            solve(table.problem(catalog, prices), objective, rate).policy for table in tables
        )
        return cls(np.array([np.searchsorted(p.prices, p.menus()) for p in policies]), answers)

    @classmethod
    def from_state(cls, state: State) -> Self:
        return cls(unpack(state["choices"]), float(state["answers"]))

    def state(self) -> State:
        return {"choices": pack(self.choices, "<u1"), "answers": self.answers}

    def draw(self, kind: float, which: float) -> Probe:
        """The probe for two random numbers in [0, 1)."""
        scale = max(self.answers, 50) ** -0.5
        start_share = max(_START_SHARE * scale, _LEAST_SHARE / 4)
        if kind < start_share:
            return Probe(later_slots=1 + int(which**3 * (self.choices.shape[1] - 1)))
        if kind < start_share + max(_PRICE_SHARE * scale, _LEAST_SHARE):
            return Probe(price_factor=_PRICE_FACTORS[int(which * len(_PRICE_FACTORS))])
        if len(self.choices) == 1:
            return NO_PROBE
        return Probe(rival=1 + int(which * (len(self.choices) - 1)))

    def apply(
        self, probe: Probe, delay: int, choices: tuple[int, ...], prices_micros: tuple[int, ...]
    ) -> tuple[int, ...]:
        """The probed choices. Dearer `choices` never give cheaper ones."""
        if probe.price_factor is not None:
            top = len(prices_micros) - 1
            scaled = (prices_micros[choice] * probe.price_factor for choice in choices)
            return tuple(min(bisect_left(prices_micros, price), top) for price in scaled)
        if probe.rival is None:
            return choices
        usual, wanted = self.choices[0, delay].tolist(), self.choices[probe.rival, delay].tolist()
        padded = choices + (len(prices_micros),) * (len(usual) - len(choices))
        return tuple(map(_towards, padded, usual, wanted))


def _towards(choice: int, usual: int, wanted: int) -> int:
    """Move a choice at another load as the rival moves the usual one, but not far past it."""
    moved = choice + wanted - usual
    if wanted < usual:
        return max(moved, min(wanted, choice - 1), 0)
    return min(moved, max(wanted, choice + 1))
