"""What any policy does under any demand, computed exactly from the chain of backlogs."""

from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from solver.arrays import Floats
from solver.course import SETTLED, Course
from solver.demand import Demand
from solver.limits import MAX_BACKLOGS, TooLargeError
from solver.objective import AVERAGE, Average, Discounted, Horizon, Objective, counted_slots
from solver.policy import Policy
from solver.slot import Slot, scatter
from solver.stationary import Future, discount_of


@dataclass(frozen=True, eq=False)
class Evaluation:
    """From an idle server. The shares weigh each slot as the objective does.

    `revenue` is the expected total, or a slot's for the average. `utilisation` is the share of
    slots that are booked, `acceptance` the share of jobs that buy, and `backlog[s]` the share of
    slots that begin at backlog s.
    """

    revenue: float
    utilisation: float
    acceptance: float
    backlog: Floats


def evaluate(
    policy: Policy, demand: Demand, objective: Objective = AVERAGE, rate: float | None = None
) -> Evaluation:
    """Buyers are strategic: where a longer entry is cheaper, they book it and leave it unused."""
    return evaluate_course(Course.from_demand(policy, demand, objective, rate), objective)


class _Tally:
    """Weighted sums over slots."""

    def __init__(self, course: Course) -> None:
        self.backlog = np.zeros(course.problem.max_delay + course.problem.lengths[-1] + 1)
        self._jobs_per_slot = course.rate or 1.0
        self._revenue = self._bookings = self._idle = 0.0

    def add(self, slot: Slot, shares: Floats) -> None:
        starts = shares[: len(slot.selling)]
        self.backlog += shares
        self._revenue += float(starts @ slot.gain(0.0))
        self._bookings += float(starts @ slot.total(slot.selling))
        unsold = 1 - slot.selling[0] if slot.rate is None else np.exp(-slot.rate * slot.selling[0])
        self._idle += float(starts[0] * unsold)

    def result(self, slots: float) -> Evaluation:
        weight = float(self.backlog.sum())
        return Evaluation(
            revenue=self._revenue / weight * slots,
            utilisation=min(1 - self._idle / weight, 1.0),
            acceptance=self._bookings / weight / self._jobs_per_slot,
            backlog=self.backlog[:-1] / weight,  # The greatest backlog lasts only until the tick.
        )


def evaluate_course(course: Course, objective: Objective) -> Evaluation:
    tally = _Tally(course)
    if isinstance(objective, Horizon):
        _tally_horizon(course, objective.slots, tally)
    elif len(course.policy.schedule) > 1:
        _tally_repeating(course, discount_of(objective), tally)
    else:
        slot = course.slot()
        tally.add(slot, _steady_shares(slot, objective))
    return tally.result(counted_slots(objective))


def _tally_horizon(course: Course, slots: int, tally: _Tally) -> None:
    shares = np.zeros(len(tally.backlog))
    shares[0] = 1
    for slot, left in course.runs(range(slots)):
        summed = np.zeros_like(shares)
        while left:
            following = _tick(shares + _sales(slot, shares))
            repeats = left if np.abs(following - shares).max() <= SETTLED else 1
            summed += repeats * shares
            shares, left = following, left - repeats
        tally.add(slot, summed)


def _tally_repeating(course: Course, discount: float, tally: _Tally) -> None:
    """Find where each round of the policy begins, then follow one round."""
    count, period = len(tally.backlog), range(course.policy.slots)
    if count > MAX_BACKLOGS:
        raise TooLargeError(
            f"a policy that changes by slot and reaches {count:,} backlogs is too large to "
            f"evaluate without end: the limit is {MAX_BACKLOGS:,}. Give a horizon"
        )
    moves = np.eye(count)
    for slot, repeats in course.runs(period):
        step = _tick(np.array([start + _sales(slot, start) for start in np.eye(count)]))
        moves = moves @ np.linalg.matrix_power(step, repeats)
    system = np.eye(count) - discount ** len(period) * moves
    shares = np.maximum(np.linalg.solve(system.T, np.eye(count)[0]), 0)
    for slot, repeats in course.runs(period):
        for _ in range(repeats):
            tally.add(slot, shares)
            shares = discount * _tick(shares + _sales(slot, shares))


def _steady_shares(slot: Slot, objective: Average | Discounted) -> Floats:
    count = len(slot.selling)
    future = Future(slot.lengths, count - 1, objective)
    shares = np.zeros(count + slot.lengths[-1])
    shares[:count] = future.worth(slot, with_starts=True).starts
    # A backlog past the longest delay is entered by a sale or from the one above it.
    entered = future.discount * _sales(slot, shares)[:count:-1]
    falling = accumulate(entered.tolist(), lambda above, new: future.discount * above + new)
    shares[count:-1] = list(falling)[::-1]
    return shares


def _sales(slot: Slot, shares: Floats) -> Floats:
    """How a slot's sales change the chance of each backlog."""
    count = len(slot.selling)
    visits = slot.visits(shares[:count])
    sold = np.arange(count)[:, None] + slot.lengths
    flows = visits[:, None] * slot.chances
    change = scatter(sold.reshape(1, -1), flows.reshape(1, -1), len(shares)).ravel()
    change[:count] -= visits * slot.selling
    return change


def _tick(shares: Floats) -> Floats:
    ticked = np.zeros_like(shares)
    ticked[..., :-1] = shares[..., 1:]
    ticked[..., 0] += shares[..., 0]
    return np.maximum(ticked, 0)
