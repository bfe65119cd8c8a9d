"""A given policy set against a given demand, as a sequence of slots."""

from collections.abc import Iterator
from typing import Self

import numpy as np

from solver.arrays import Floats, Ints
from solver.demand import Demand
from solver.horizon import Stages
from solver.objective import Discounted, Horizon, Objective
from solver.policy import Policy, stage_of
from solver.problem import Problem, check_solvable
from solver.slot import Slot, scatter, truthful_sales
from solver.stationary import Future, long_run_revenue

SETTLED = 1e-14


class Course:
    """`problem` must have the policy's lengths, prices and longest delay."""

    def __init__(self, policy: Policy, problem: Problem, rate: float | None) -> None:
        self.policy, self.problem, self.rate = policy, problem, rate

    @classmethod
    def from_demand(
        cls, policy: Policy, demand: Demand, objective: Objective, rate: float | None
    ) -> Self:
        problem = Problem.from_demand(demand, policy.lengths, policy.prices, policy.max_delay)
        check_solvable(problem, objective, rate)
        return cls(policy, problem, rate)

    def slot(self, stage: int = 0) -> Slot:
        """Each buyer takes the cheapest entry that fits its job, and the shortest on a tie."""
        choices = self.policy.choices[self.policy.schedule[stage]].astype(np.int64)
        count = choices.shape[1]
        ranks = _least_from_here(choices * count + np.arange(count))
        chances, _ = truthful_sales(self.problem, ranks // count)
        prices = self.problem.prices.take(choices, mode="clip")
        return Slot(self.problem.lengths, scatter(ranks % count, chances, count), prices, self.rate)

    def runs(self, slots: range) -> Iterator[tuple[Slot, int]]:
        """`slots`, in their order, as stretches with the same menus and how long each lasts."""
        policy = self.policy
        if len(policy.schedule) == 1:
            yield self.slot(), len(slots)
            return
        _, first, kind = np.unique(policy.schedule, axis=0, return_index=True, return_inverse=True)
        stages = first[kind.ravel()][
            stage_of(policy, np.arange(slots.start, slots.stop, slots.step))
        ]
        begins = np.flatnonzero(np.diff(stages, prepend=-1))
        for begin, count in zip(begins, np.diff(begins, append=len(stages)), strict=True):
            yield self.slot(stages[begin]), int(count)

    def revenue(self, objective: Objective) -> float:
        """From an idle server. Without a horizon, the menus must be the same in every slot."""
        if isinstance(objective, Horizon):
            return sum(added * repeats for _, _, added, repeats in self._backward(objective.slots))
        if isinstance(objective, Discounted):
            future = Future(self.problem.lengths, self.problem.max_delay, objective)
            return future.worth(self.slot()).per_slot / (1 - objective.discount)
        return long_run_revenue(self.slot())

    def steps(self, objective: Objective) -> Iterator[tuple[Slot, Floats, int]]:
        """Each slot, with its sales' costs and how often it repeats.

        Without a horizon, a single slot stands for all.
        """
        if isinstance(objective, Horizon):
            for slot, costs, _, repeats in self._backward(objective.slots):
                yield slot, costs, repeats
            return
        if len(self.policy.schedule) > 1:
            raise ValueError("a policy whose menus change by slot needs a horizon")
        future, slot = Future(self.problem.lengths, self.problem.max_delay, objective), self.slot()
        yield slot, future.costs(future.worth(slot)), 1

    def _backward(self, slots: int) -> Iterator[tuple[Slot, Floats, float, int]]:
        """From the horizon's end: a slot, its sales' costs, what it adds to U(0), its repeats."""
        stages = Stages(self.problem.lengths, self.problem.max_delay, slots)
        relative = stages.final()
        for slot, left in self.runs(range(slots - 1, -1, -1)):
            while left:
                ending = stages.before_tick(relative)
                values = stages.before_jobs(ending, slot)
                earlier = values - values[0]
                settled = np.abs(earlier - relative).max() <= SETTLED * np.abs(values).max()
                repeats = left if settled else 1
                yield slot, stages.costs(ending), float(values[0]), repeats
                relative, left = earlier, left - repeats


def _least_from_here(rows: Ints) -> Ints:
    return np.minimum.accumulate(rows[:, ::-1], axis=1)[:, ::-1]
