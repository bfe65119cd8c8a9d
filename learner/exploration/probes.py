"""Departures from the policy that are worth trying.

Most slots follow a *rival*: the best prices for a demand drawn from the posterior (Thompson
sampling). Rivals come ever closer to the policy as answers add up. Some slots follow a *hunch*,
as many as the hunches' promise warrants. A model can also be sure and wrong, so a share that
shrinks as 1/√answers tries a distant price or a later start regardless.

Rivals and hunches are priced against the fitted demand's opportunity costs,

    cost[s, i] = h(s − 1) − h(s + ℓ_i − 1)                                  shape (S, L)
"""

from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from learner.arrays import Floats
from learner.evidence.entries import Evidence
from learner.exploration.hunches import Hunches, search_in
from solver import Problem, solve

RIVALS = 12
_HUNCHES = 8

# A hunch that proves true pays for as long as the market runs, which the answers so far foretell.
_HUNCH_SHARE = 3.0
_MOST_HUNCH_ANSWERS = 600
_PRICE_FACTORS = (1.15, 1.3, 1.6, 2.0, 3.0, 0.85, 0.7, 0.5)
_PRICE_SHARE = 0.3
_START_SHARE = 0.06
_FEWEST_ANSWERS = 50
# Until about this many answers, a wrong policy is the greater risk; later, the cost of probing.
_YOUNG_ANSWERS = 1_500
_FIRST_DOUBT = 0.7
_LAST_DOUBT = 0.35
# Dear prices cost little to try in a busy spell, so probes are planned for a few loads.
# They are in slots asked of a server each slot, and all move up if the usual load is higher.
_LOADS = np.array([0.5, 1.5, 4, 11])


class Probe(NamedTuple):
    """What one slot tries: a rival, a price factor or a later start."""

    rival: int | None = None
    load: int = 0  # Which plan of the rival to follow.
    price_factor: float | None = None
    later_slots: int = 0


NO_PROBE = Probe()


@dataclass(frozen=True, eq=False)
class Probes:
    """`choices[0]` (loads, S, L) is the policy; its rivals follow, then any hunches.

    Where one of them offers nothing, its choice is one past the last price. `load_bounds` are
    the rates at which the next load begins. The shares are of all slots.
    """

    choices: NDArray[np.int16]
    load_bounds: tuple[float, ...]
    start_share: float
    price_share: float
    hunch_shares: tuple[float, ...]  # By load.

    def draw(self, kind: float, which: float, rate: float) -> Probe:
        """The probe for two random numbers in [0, 1), at `rate` jobs a server a slot."""
        if kind < self.start_share:
            return Probe(later_slots=1 + int(which**3 * (self.choices.shape[1] - 1)))
        if kind < self.start_share + self.price_share:
            return Probe(price_factor=_PRICE_FACTORS[int(which * len(_PRICE_FACTORS))])
        load = bisect_left(self.load_bounds, rate)
        if kind < self.start_share + self.price_share + self.hunch_shares[load]:
            return Probe(1 + RIVALS + int(which * _HUNCHES), load)
        return Probe(1 + int(which * RIVALS), load)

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
        usual = self.choices[0, probe.load, delay].tolist()
        wanted = self.choices[probe.rival, probe.load, delay].tolist()
        padded = choices + (len(prices_micros),) * (len(usual) - len(choices))
        return tuple(map(_towards, padded, usual, wanted))


def doubt(answers: float) -> float:
    """How far rivals stray, as a share of the posterior's spread."""
    return float(max(_FIRST_DOUBT * min(_YOUNG_ANSWERS / answers, 1) ** 0.35, _LAST_DOUBT))


def plan_probes(
    problem: Problem,
    rivals: Iterable[Floats],
    rate: float | None,
    evidence: Evidence,
    answers: float,
    rng: np.random.Generator,
) -> Probes:
    """`rate` is the usual load of one server."""
    rates = [None] if rate is None else _probed_rates(problem, rate)
    costs = np.array([_opportunity_costs(problem, each) for each in rates])
    backlogs = np.tile(np.arange(problem.max_delay + 1), len(rates))
    choices = [
        search_in(problem, tail).best(np.concatenate(costs), backlogs).reshape(costs.shape)
        for tail in chain([problem.tail], rivals)
    ]
    sureness = max(answers, _FEWEST_ANSWERS) ** 0.5
    per_promise = _HUNCH_SHARE * min(sureness, _MOST_HUNCH_ANSWERS**0.5)
    hunches = Hunches(problem, evidence, rng)
    drawn = (hunches.draw(each, _HUNCHES, per_promise) for each in costs)
    hunch_choices, hunch_shares = zip(*drawn, strict=True)
    return Probes(
        np.concatenate([choices, np.stack(hunch_choices, axis=1)]).astype(np.int16),
        tuple((low * high) ** 0.5 for low, high in pairwise(filter(None, rates))),
        _START_SHARE / sureness,
        _PRICE_SHARE / sureness,
        hunch_shares,
    )


def _probed_rates(problem: Problem, usual_rate: float) -> list[float]:
    rates = _LOADS / np.average(problem.lengths, weights=problem.tail[0, :, 0] + 1e-12)
    return list((rates * max(usual_rate / rates[-1], 1)).tolist())


def _opportunity_costs(problem: Problem, rate: float | None) -> Floats:
    solution = solve(problem, rate=rate)
    backlogs, values = np.arange(problem.max_delay + 1)[:, None], solution.values
    # Past the longest delay nothing is sold, so each further slot loses an average slot's revenue.
    beyond = values[-1] - solution.revenue * np.arange(1, problem.lengths[-1] + 1)
    values = np.append(values, beyond)
    costs = values[np.maximum(backlogs - 1, 0)] - values[backlogs + problem.lengths - 1]
    if rate is not None:  # The job comes amid the slot, not just before its end.
        costs = (costs + values[backlogs] - values[backlogs + problem.lengths]) / 2
    return np.asarray(costs)


def _towards(choice: int, usual: int, wanted: int) -> int:
    """Move a choice at another load as the rival moves the usual one, but not far past it."""
    moved = choice + wanted - usual
    if wanted < usual:
        return max(moved, min(wanted, choice - 1), 0)
    return min(moved, max(wanted, choice + 1))
