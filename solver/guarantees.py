"""What a price grid and an estimated demand can cost, for one job a slot.

With T the slots that count (the horizon, 1/(1 − γ), or 1 for the average), V the highest price,
L the number of lengths and K = S·L·P the cells of `tail`:

    a grid of step η loses at most        η·T
    an error ε in each cell, at most      2·T·V·L·ε                 (the paper's robustness lemma)
    n samples a cell leave an error of    √(ln(2K/δ) / 2n)          (Hoeffding, over all cells)

So a loss of ε needs n ∝ T²/ε², where the paper's text has T/ε².
"""

import math

from solver.objective import AVERAGE, Objective, counted_slots
from solver.problem import Problem


def grid_loss(price_step: float, objective: Objective = AVERAGE) -> float:
    """The most that is lost by charging only multiples of `price_step`."""
    require_positive("price_step", price_step)
    return price_step * counted_slots(objective)


def estimation_loss(problem: Problem, error: float, objective: Objective = AVERAGE) -> float:
    """The largest loss, or error of forecast, if each cell of `tail` is off by `error`."""
    if not error >= 0:
        raise ValueError(f"error must be 0 or more, not {error}")
    return 2 * counted_slots(objective) * float(problem.prices[-1]) * len(problem.lengths) * error


def sampling_error(problem: Problem, samples: int, delta: float = 0.05) -> float:
    """The most that `tail` is off after `samples` jobs per cell, with confidence 1 − `delta`."""
    require_positive("samples", samples)
    return math.sqrt(log_odds(delta, problem.tail.size) / (2 * samples))


def samples_needed(
    problem: Problem, loss: float, objective: Objective = AVERAGE, delta: float = 0.05
) -> int:
    """The jobs per cell that keep the loss within `loss`, except with a chance of `delta`."""
    require_positive("loss", loss)
    one_sample = estimation_loss(problem, sampling_error(problem, 1, delta), objective)
    return max(math.ceil((one_sample / loss) ** 2), 1)


def log_odds(delta: float, events: int = 1) -> float:
    """ln(2·events/δ): the exponent at which `events` two-sided bounds all hold but for δ."""
    if not 0 < delta < 1:
        raise ValueError(f"delta must be above 0 and below 1, not {delta}")
    return math.log(2 * events / delta)


def require_positive(name: str, number: float) -> None:
    if not 0 < number < math.inf:
        raise ValueError(f"{name} must be finite and above 0, not {number}")
