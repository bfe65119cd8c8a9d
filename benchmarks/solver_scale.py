"""How the solver's time and memory grow. Each row runs in a fresh process.

python -m benchmarks.solver_scale
"""

import math
import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor

from benchmarks.solver_demands import smooth_problem
from solver import Average, Discounted, Horizon, Objective, solve

Size = tuple[int, int, int]

MEDIUM, LARGE = (96, 32, 100), (288, 96, 200)
SIZES = (MEDIUM, (288, 32, 100), (96, 96, 100), (96, 32, 400), (192, 64, 150), LARGE)
CASES: list[tuple[Size, Objective, float | None]] = [
    *((size, Discounted(0.999), None) for size in SIZES),
    (LARGE, Average(), None),
    (LARGE, Average(), 2.0),
    *((MEDIUM, Horizon(slots), None) for slots in (100, 1_000, 10_000, 300_000)),
    (LARGE, Horizon(10_000), None),
]
_REPEAT_SECONDS = 1.0
_RSS_UNIT_BYTES = 1 if sys.platform == "darwin" else 1024


def measure(size: Size, objective: Objective, rate: float | None) -> str:
    problem = smooth_problem(*size)
    seconds: list[float] = []
    while sum(seconds) < _REPEAT_SECONDS:
        began = time.process_time()
        policy = solve(problem, objective, rate).policy
        seconds.append(time.process_time() - began)
    peak_bytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * _RSS_UNIT_BYTES
    policy_bytes = policy.choices.nbytes + policy.schedule.nbytes
    return (
        f"{min(seconds) * 1e3:>9.1f}{min(seconds) / math.prod(size) * 1e9:>11.0f}"
        f"{peak_bytes / 1e6:>9.0f}{policy_bytes / 1e6:>11.2f}"
    )


def main() -> None:
    print(f"{'S × L × P':<16}{'objective':<28}   CPU ms  ns a cell  peak MB  policy MB")
    context = multiprocessing.get_context("spawn")
    for size, objective, rate in CASES:
        with ProcessPoolExecutor(1, context) as process:
            figures = process.submit(measure, size, objective, rate).result()
        label = f"{objective}, rate {rate:g}" if rate else str(objective)
        print(f"{' × '.join(map(str, size)):<16}{label:<28}{figures}", flush=True)


if __name__ == "__main__":
    main()
