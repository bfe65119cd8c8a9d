"""Menus for a pool, priced by what a sale costs the whole pool.

Policy iteration on the chain in `pool_chain` gives a cost for each level of work and each length.
The menu at start s is then the best monotone one against `tail[s]` and that cost.

In a large pool the chain is noisier than the pool, and most of the rise in work within a slot
only tells the time. Both pull the cost away from the fluid cost c·ℓ, which is right in the limit.
So over the work that a fluid pool sweeps in each slot, only the share `fidelity` of that gap is
kept; beyond that stretch the cost moves as the chain says, which corrects a misjudged load.
"""

from bisect import bisect_left
from operator import mul
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.arrays import Floats
from solver.fluid import COST_SHADE, solve_fluid
from solver.menus import MenuSearch
from solver.objective import AVERAGE, Discounted, Horizon, Objective
from solver.pool_chain import PoolChain
from solver.problem import Problem
from solver.slot import Slot
from solver.stationary import discount_of

_MAX_ROUNDS = 12
_SETTLED = 0.01
_STAGE_GROWTH = 1.5
_STAGE_ROUNDS = 3
# The end of a horizon affects prices from this many times the greatest backlog before it.
_END_REACHES = 4
_FORECAST_ROUNDS = 64


class _Steady(NamedTuple):
    costs: Floats
    slot: Slot
    starts: Floats
    revenue: float


class _Stage(NamedTuple):
    """Holds for `slots` slots of a horizon."""

    slots: int
    costs: Floats
    slot: Slot


class PoolPlan:
    """Implements `Plan` as a table of menus by stage, start and level of work."""

    def __init__(self, problem: Problem, objective: Objective, rate: float, servers: int) -> None:
        pricing = _Pricing(problem, rate, servers)
        stages = pricing.stages(objective)
        work = pricing.chain.work
        self.revenue_per_slot = pricing.forecast(stages)
        # The mean backlog at which each level ends.
        self._level_ends: list[float] = ((work[:-1] + work[1:]) / 2 / servers).tolist()
        costs = (COST_SHADE * pricing.toward_fluid(stage.costs) for stage in stages)
        self._tables = [_table(problem, each, self._level_ends) for each in costs]
        self._stage_ends: list[int] = np.cumsum([stage.slots for stage in stages]).tolist()
        self._max_delay = problem.max_delay
        self._not_offered = len(problem.prices)

    def menu(self, slot: int, backlogs: tuple[int, ...]) -> tuple[int, ...]:
        for start, servers in enumerate(backlogs[: self._max_delay + 1]):
            if servers:
                mean_backlog = sum(map(mul, backlogs, range(len(backlogs)))) / sum(backlogs)
                period = self._stage_ends[-1]
                table = self._tables[bisect_left(self._stage_ends, period - slot % period)]
                choices = table[start, bisect_left(self._level_ends, mean_backlog)].tolist()
                return tuple(choices[: bisect_left(choices, self._not_offered)])
        return ()


class _Pricing:
    def __init__(self, problem: Problem, rate: float, servers: int) -> None:
        self._problem, self._servers = problem, servers
        self._search = MenuSearch(problem)
        self._fluid = solve_fluid(problem, rate / servers, self._search.best)
        self.chain = PoolChain(problem, servers, rate, self._fluid.bookings)
        self._fluid_costs = np.tile(
            self._fluid.slot_cost * problem.lengths, (len(self.chain.work), 1)
        )
        self._average = self._settle(self._fluid_costs, discount_of(AVERAGE))
        if self._average.starts @ self.chain.work > servers * (self.chain.remainder_slots + 1):
            # The iteration can get stuck on a standing queue, which hides the buyers who pay more
            # but never wait.
            dearest = np.tile(self.chain.most_costs, (len(self.chain.work), 1))
            self._average = _last_good([self._settle(dearest, discount_of(AVERAGE)), self._average])
        self._fidelity = self.chain.fidelity(self._average.slot, self._average.starts)

    def stages(self, objective: Objective) -> list[_Stage]:
        """From the last slot backward. Without a horizon there is one, of one slot."""
        if isinstance(objective, Horizon):
            return self._horizon_stages(objective.slots)
        steady = self._average
        if isinstance(objective, Discounted):
            steady = self._settle(steady.costs, objective.discount)
        return [_Stage(1, steady.costs, steady.slot)]

    def forecast(self, stages: list[_Stage]) -> float:
        """Long-run revenue per slot, corrected for the loss that only the chain's coarse grid
        causes.
        """
        lost = self._fluid.revenue * self._servers - self._long_run(
            [_Stage(1, self._average.costs, self._average.slot)]
        )
        return self._long_run(stages) + (1 - self._fidelity) * lost

    def _long_run(self, stages: list[_Stage]) -> float:
        period = np.eye(len(self.chain.work) + 1)
        for stage in stages:
            period = self._stage_matrix(stage.slot, stage.slots) @ period
        slots = sum(stage.slots for stage in stages)
        rounds = max(_FORECAST_ROUNDS * self._greatest_backlog() // slots, 1)
        run = np.linalg.matrix_power(period, rounds)
        # The second run begins where the first left off, not idle.
        return float(run[0, :-1] @ run[:-1, -1]) / (rounds * slots)

    def _stage_matrix(self, slot: Slot, slots: int) -> Floats:
        """Takes (values, 1) back by `slots` slots."""
        matrix = np.eye(len(self.chain.work) + 1)
        matrix[:-1] = np.column_stack([self.chain.moves(slot), slot.gain(0.0)])
        return np.linalg.matrix_power(matrix, slots)

    def _settle(self, costs: Floats, discount: float) -> _Steady:
        """Policy iteration as in `stationary`, by half steps: whole ones overshoot and cycle.

        Bunched values can make even those cycle, so a step that loses revenue is not returned.
        """
        identity = np.eye(len(costs))
        tried: list[_Steady] = []
        settled = False
        for round_ in range(_MAX_ROUNDS):
            slot = self.chain.slot(self._search, costs)
            system = identity - discount * self.chain.moves(slot)
            system[:, 0] = 1
            inverse = np.linalg.inv(system)
            relative, starts = inverse @ slot.gain(0.0), np.maximum(inverse[0], 0)
            tried.append(_Steady(costs, slot, starts, relative[0]))
            if settled:
                break
            relative[0] = 0
            change = self.chain.costs(slot, discount * relative, starts) - costs
            costs = costs + (change / 2 if round_ else change)
            visits = slot.visits(starts)
            settled = (visits @ np.abs(change)).sum() <= _SETTLED * (visits @ costs).sum()
        return _last_good(tried)

    def _horizon_stages(self, slots: int) -> list[_Stage]:
        """Backward induction, with the menus held for longer the further off the end is."""
        costs, slot, starts, _ = self._average
        values = np.append(np.zeros(len(costs)), 1)
        stages: list[_Stage] = []
        done = 0
        while done < min(slots, _END_REACHES * self._greatest_backlog()):
            for round_ in range(_STAGE_ROUNDS):
                change = self.chain.costs(slot, values[:-1], starts) - costs
                costs = costs + (change / 2 if round_ else change)
                slot = self.chain.slot(self._search, costs)
            held = min(max(int(done * _STAGE_GROWTH), done + 1), slots) - done
            stages.append(_Stage(held, costs, slot))
            values, done = self._stage_matrix(slot, held) @ values, done + held
        if done < slots:
            stages.append(_Stage(slots - done, self._average.costs, self._average.slot))
        return stages

    def toward_fluid(self, costs: Floats) -> Floats:
        chain, average, fluid = self.chain, self._average.costs, self._fluid_costs
        busy = self._servers * float(self._fluid.bookings @ self._problem.lengths)
        swept = np.clip(
            chain.work, busy * (chain.remainder_slots - 1), busy * chain.remainder_slots
        )
        gap = fluid - chain.nearest(swept) @ average
        # An objective that minds the future less than the average does is corrected less.
        minded = np.divide(costs, average, out=np.ones_like(costs), where=average > 0).clip(0, 1)
        corrected: Floats = costs + (1 - self._fidelity) * minded * gap
        # Move the cost toward the fluid cost, and never away from it or past it.
        return corrected.clip(np.minimum(costs, fluid), np.maximum(costs, fluid))

    def _greatest_backlog(self) -> int:
        return self._problem.max_delay + int(self._problem.lengths[-1])


def _table(problem: Problem, costs: Floats, level_ends: list[float]) -> NDArray[np.integer]:
    """Choices by start, level and length."""
    backlogs, lengths, prices = problem.tail.shape
    # The mean backlog is never below the least.
    starts, levels = np.nonzero(np.arange(backlogs)[:, None] <= np.array([*level_ends, np.inf]))
    table = np.zeros((backlogs, len(costs), lengths), dtype=np.min_scalar_type(prices))
    table[starts, levels] = MenuSearch(problem).best(costs[levels], starts)
    # Work only rises within a slot, so with this no start gets cheaper by asking again.
    return np.maximum.accumulate(table, axis=1)


def _last_good(tried: list[_Steady]) -> _Steady:
    best = max(steady.revenue for steady in tried)
    return next(each for each in reversed(tried) if each.revenue >= best - _SETTLED * abs(best))
