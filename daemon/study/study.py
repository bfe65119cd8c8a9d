"""All that `slotprice solve` works out about one demand."""

from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import solver
from daemon.progress import StartTask
from solver import Average, Demand, Horizon, Objective, Problem, Solution

# An average has no spread in the limit, so its interval is that of a run of this length.
_AVERAGE_RUN_SLOTS = 10_000
_EXAMPLE_ERROR = 1e-4


@dataclass(frozen=True)
class Question:
    objective: Objective
    rate: float | None
    price_step: float | None
    lengths: tuple[int, ...] | None
    max_delay: int | None
    epsilon: float
    delta: float
    samples: int | None


class Interval(NamedTuple):
    """In the unit of the revenue, over a run of `slots` slots; None is a run without end."""

    low: float
    high: float
    slots: int | None


class Unconstrained(NamedTuple):
    """What pricing each length by itself earns."""

    if_truthful: float
    with_overbooking: float


class Guarantees(NamedTuple):
    grid_loss: float | None
    estimation_error: float
    estimation_loss: float
    samples_needed: int | None
    certificate: solver.Certificate | None


@dataclass(frozen=True, eq=False)
class Study:
    question: Question
    problem: Problem
    solution: Solution
    evaluation: solver.Evaluation
    interval: Interval
    flat: solver.FlatRate
    violations: list[solver.Violation]
    unconstrained: Unconstrained | None  # Only where Assumption 1 fails.
    guarantees: Guarantees | None  # They are proved for one job a slot.


def study(demand: Demand, question: Question, start_task: StartTask) -> Study:
    objective, rate = question.objective, question.rate
    problem = _problem(demand, question)

    def solve(task: str, *, monotone: bool) -> Solution:
        tell = start_task(task)

        def progress(done: int) -> None:
            if isinstance(objective, Horizon):
                tell(done / objective.slots)

        return solver.solve(problem, objective, rate, monotone=monotone, progress=progress)

    solution = solve("Solving", monotone=True)
    start_task("Evaluating the policy")
    evaluation = solver.evaluate(solution.policy, demand, objective, rate)
    interval = _interval(solution, demand, question)
    guarantees = None if rate else _guarantees(problem, solution, question)
    start_task("Trying flat rates")
    flat = solver.best_flat_rate(problem, objective, rate)
    violations, unconstrained = solver.check_assumption(problem), None
    if violations:
        free = solve("Pricing each length by itself", monotone=False)
        overbooked = solver.evaluate(free.policy, demand, objective, rate)
        unconstrained = Unconstrained(free.revenue, overbooked.revenue)
    return Study(
        question,
        problem,
        solution,
        evaluation,
        interval,
        flat,
        violations,
        unconstrained,
        guarantees,
    )


def _problem(demand: Demand, question: Question) -> Problem:
    """The size is checked from counts, before any grid is laid out."""
    lengths = question.lengths or np.unique(demand.lengths).tolist()
    max_delay = int(demand.max_delays.max()) if question.max_delay is None else question.max_delay

    def check_size(prices: int) -> None:
        solver.check_size(
            max_delay + 1, len(lengths), prices, question.objective, longest_length=lengths[-1]
        )

    if question.price_step is None:
        prices = np.unique(demand.values)
        check_size(len(prices))
    else:
        step = Decimal(repr(question.price_step))
        count = max(int(Decimal(repr(float(demand.values.max()))) / step), 1)
        check_size(count)
        prices = _multiples(step, count)
    return Problem.from_demand(demand, lengths, prices, max_delay)


def _multiples(step: Decimal, count: int) -> NDArray[np.float64]:
    """Dividing last gives 0.3 for three steps of 0.1, and not 0.30000000000000004."""
    numerator, denominator = step.as_integer_ratio()
    steps = np.arange(1, count + 1, dtype=np.float64)
    return steps * float(numerator) / denominator if denominator < 2**53 else steps * float(step)


def _interval(solution: Solution, demand: Demand, question: Question) -> Interval:
    objective = question.objective
    run = Horizon(_AVERAGE_RUN_SLOTS) if isinstance(objective, Average) else objective
    low, high = solver.revenue_interval(solution.policy, demand, run, question.rate, question.delta)
    unit = _AVERAGE_RUN_SLOTS if isinstance(objective, Average) else 1
    return Interval(low / unit, high / unit, run.slots if isinstance(run, Horizon) else None)


def _guarantees(problem: Problem, solution: Solution, question: Question) -> Guarantees:
    objective, delta = question.objective, question.delta
    step, samples, loss = question.price_step, question.samples, question.epsilon * solution.revenue
    return Guarantees(
        grid_loss=solver.grid_loss(step, objective) if step else None,
        estimation_error=_EXAMPLE_ERROR,
        estimation_loss=solver.estimation_loss(problem, _EXAMPLE_ERROR, objective),
        samples_needed=solver.samples_needed(problem, loss, objective, delta) if loss else None,
        certificate=(
            solver.certify(problem, solution.policy, samples, objective, delta) if samples else None
        ),
    )
