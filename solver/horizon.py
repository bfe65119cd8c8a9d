"""Backward induction over a finite horizon. With n slots left, and s⁻ for max(s − 1, 0):

    U_n(s) = U_{n−1}(s⁻) + Σ_k met[s, k] · Σ_i chance[k, i] · (price[k, i] − cost[k, i])
    cost[s, i] = U_{n−1}(s⁻) − U_{n−1}(s + ℓ_i − 1),        U_0 = 0

Far from the end U_n − U_n(0) settles, or cycles if the demand is rigid. From there on the menus
repeat, so the induction stops, and time and memory no longer grow with the horizon.
"""

from collections.abc import Callable

import numpy as np

from solver.arrays import Floats, Ints
from solver.menus import MenuSearch
from solver.objective import AVERAGE
from solver.policy import Policy, Solution
from solver.problem import Problem
from solver.slot import Slot
from solver.stationary import Future, iterate_poisson

_SETTLED = 1e-13
_POISSON_ROUNDS = 6
_IDLE_START = 0.01  # A horizon begins idle even if the long run never is.


class Stages:
    """Steps U back by one slot. U covers every backlog that a sale can leave."""

    def __init__(self, lengths: Ints, max_delay: int, slots: int) -> None:
        self._count = max_delay + 1
        # Any longer job blocks the server to the end just the same.
        reach = np.minimum(lengths, slots + self._count)
        self._sold = np.arange(self._count)[:, None] + reach
        self._ticked = np.maximum(np.arange(self._count + reach[-1]) - 1, 0)

    def final(self) -> Floats:
        return np.zeros(len(self._ticked))

    def before_tick(self, values: Floats) -> Floats:
        return np.asarray(values[self._ticked])

    def costs(self, values: Floats) -> Floats:
        """What each sale takes from `values`."""
        lost: Floats = values[: self._count, None] - values[self._sold]
        return lost

    def before_jobs(self, ending: Floats, slot: Slot) -> Floats:
        values = ending.copy()
        values[: self._count] += slot.gain(self.costs(ending))
        return values


class _Schedule:
    """Collects the stages' menus, each distinct menu once."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._dtype = np.min_scalar_type(len(problem.prices))
        self._row_of: dict[bytes, int] = {}
        self._stages = bytearray()
        self._rows = np.zeros(len(problem.tail), dtype=np.int32)
        self._last = np.full(problem.tail.shape[:2], -1)

    def add(self, choices: Ints) -> None:
        for backlog in np.flatnonzero((choices != self._last).any(axis=1)):
            menu = choices[backlog].astype(self._dtype).tobytes()
            self._rows[backlog] = self._row_of.setdefault(menu, len(self._row_of))
        self._last = choices
        self._stages += self._rows.tobytes()

    def policy(self, slots: int, cycle: int) -> Policy:
        lengths, prices = self._problem.lengths, self._problem.prices
        choices = np.frombuffer(b"".join(self._row_of), self._dtype).reshape(-1, len(lengths))
        schedule = np.frombuffer(self._stages, np.int32).reshape(-1, len(self._rows))
        return Policy(lengths, prices, choices, schedule, slots, cycle)


def solve_horizon(
    problem: Problem,
    slots: int,
    rate: float | None,
    search: MenuSearch,
    progress: Callable[[int], None],
) -> Solution:
    stages = Stages(problem.lengths, problem.max_delay, slots)
    schedule = _Schedule(problem)
    relative, idle_total = stages.final(), 0.0
    mark_relative, mark_total, mark_done = relative, 0.0, 0
    poisson = None if rate is None else _PoissonSearch(problem, rate, stages, search)
    done, cycle, error_bound = 0, 1, 0.0
    while done < slots:
        ending = stages.before_tick(relative)
        if poisson is None:
            choices = search.best(stages.costs(ending))
            slot = Slot.truthful(problem, choices, None)
        else:
            choices, slot = poisson.best(ending)
        values = stages.before_jobs(ending, slot)
        schedule.add(choices)
        relative, idle_total = values - values[0], idle_total + float(values[0])
        done += 1

        # Brent's cycle search: compare with a mark that moves on as the count grows by a quarter.
        drift = float(np.abs(relative - mark_relative).max())
        repeats, rest = divmod(slots - done, done - mark_done)
        if repeats and not rest and drift <= _SETTLED * float(np.abs(values).max()):
            cycle = done - mark_done
            idle_total += repeats * (idle_total - mark_total)
            done, error_bound = slots, 2 * repeats * drift
        elif done > mark_done * 1.25:
            mark_relative, mark_total, mark_done = relative, idle_total, done
        progress(done)
    values = idle_total + relative[: len(problem.tail)]
    policy = schedule.policy(slots, cycle)
    return Solution(policy, idle_total, values, error_bound if rate is None else None)


class _PoissonSearch:
    """Improves the later slot's menus for this one, starting from the long-run policy.

    Going backward, where a slot will start is not yet known; the long-run shares stand in.
    """

    def __init__(self, problem: Problem, rate: float, stages: Stages, search: MenuSearch) -> None:
        self._problem, self._stages, self._search = problem, stages, search
        future = Future(problem.lengths, problem.max_delay, AVERAGE)
        self._choices, self._slot, worth = iterate_poisson(
            problem, rate, future, search, lambda _: None
        )
        self._starts = worth.starts + _IDLE_START * (np.arange(len(worth.starts)) == 0)

    def best(self, ending: Floats) -> tuple[Ints, Slot]:
        costs = self._stages.costs(ending)
        choices, slot = self._choices, self._slot
        record = self._starts @ slot.gain(costs)
        seen = {choices.tobytes()}
        for _ in range(_POISSON_ROUNDS):
            choices = self._search.best(slot.mid_slot_costs(costs, self._starts))
            if choices.tobytes() in seen:
                break
            seen.add(choices.tobytes())
            slot = Slot.truthful(self._problem, choices, slot.rate)
            gain = self._starts @ slot.gain(costs)
            if gain >= record:
                self._choices, self._slot, record = choices, slot, gain
        return self._choices, self._slot
