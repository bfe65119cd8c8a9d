"""The best prices for a start now and a cheaper one later, given what a slot costs the future.

For starts s₁ < s₂ and prices p₁ ≥ p₂, a job that can wait takes the later one, so a menu gains

    Σ_i (tail[s₁, i, p₁] − tail[s₂, i, p₁]) · (p₁ − c₁·ℓ_i)  +  tail[s₂, i, p₂] · (p₂ − c₂·ℓ_i)

The second sum is that of a single offer at s₂, and the first that of a single offer to the jobs
that wait for s₁ but not for s₂. So each is one search for a monotone menu.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solver.arrays import Floats, Ints
from solver.menus import MenuSearch
from solver.problem import Problem, allowed_choices

ALONE = 0  # In place of a later start.


class StartPrices(NamedTuple):
    """`choices[j, c, s, i]` is for the start s at the cost c, beside the j-th later start.

    `gains[j, c, s]` is that offer's part of the gain. For j = ALONE there is no later start, and
    the same holds where s is not before it.
    """

    choices: Ints
    gains: Floats


def best_start_prices(problem: Problem, slot_costs: Floats, later_starts: Ints) -> StartPrices:
    """`later_starts` index the first axis of the problem's tail, and the first is ALONE."""
    tails, rows = _takers(problem, later_starts)
    search = MenuSearch(replace(problem, tail=tails))
    costs = np.repeat(np.outer(slot_costs, problem.lengths), len(tails), axis=0)
    found = search.best(costs, np.tile(np.arange(len(tails)), len(slot_costs)))
    choices = found.reshape(len(slot_costs), len(tails), -1)[:, rows].swapaxes(0, 1)
    # Where the later price would be the higher, the best is one price, as if alone. And a length
    # that no job in a hurry would buy stays on offer, in case one comes.
    dearest = allowed_choices(problem)[1] - 1
    choices = np.maximum(np.minimum(choices, dearest), choices[ALONE])
    return StartPrices(choices, start_gains(problem, slot_costs, later_starts, choices))


def start_gains(problem: Problem, slot_costs: Floats, later_starts: Ints, choices: Ints) -> Floats:
    """The `gains` of any such `choices`."""
    tails, rows = _takers(problem, later_starts)
    priced = np.minimum(choices, len(problem.prices) - 1)
    chances = tails[rows[:, None, :, None], np.arange(len(problem.lengths)), priced]
    margins = problem.prices[priced] - np.outer(slot_costs, problem.lengths)[:, None]
    return np.asarray((chances * margins * (priced == choices)).sum(axis=-1))


def _takers(problem: Problem, later_starts: Ints) -> tuple[Floats, Ints]:
    """The tails of the jobs that take an offer, and which is for each later start and start."""
    tail = problem.tail
    rows = np.tile(np.arange(len(tail)), (len(later_starts), 1))
    later, start = np.nonzero(rows < later_starts[:, None])
    rows[later, start] = len(tail) + np.arange(len(start))
    return np.concatenate([tail, (tail[start] - tail[later_starts[later]]).clip(0)]), rows
