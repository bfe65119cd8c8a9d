"""How the solver's time and memory grow. Each row runs in a fresh process."""

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor

from benchmarks.options import Options, spread
from benchmarks.solver.problems import smooth_problem
from solver import Average, Discounted, Horizon, Objective, solve

Size = tuple[int, int, int]

MEDIUM, LARGE = (96, 32, 100), (288, 96, 200)
CASES: list[tuple[Size, Objective, float | None]] = [
    (MEDIUM, Discounted(0.999), None),
    (LARGE, Discounted(0.999), None),
    (LARGE, Average(), 2.0),
    (MEDIUM, Horizon(1_000), None),
    (MEDIUM, Horizon(300_000), None),
]
_RSS_UNIT_BYTES = 1 if sys.platform == "darwin" else 1024


def measure(size: Size, objective: Objective, rate: float | None, rounds: int) -> str:
    problem = smooth_problem(*size)
    seconds: list[float] = []
    for _ in range(rounds):
        began = time.process_time()
        policy = solve(problem, objective, rate).policy
        seconds.append(time.process_time() - began)
    peak_bytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * _RSS_UNIT_BYTES
    policy_bytes = policy.choices.nbytes + policy.schedule.nbytes
    milliseconds = spread((each * 1e3 for each in seconds), ".0f")
    return f"{milliseconds} ms, peak {peak_bytes / 1e6:.0f} MB, policy {policy_bytes / 1e6:.2f} MB"


def report(options: Options) -> None:
    context = multiprocessing.get_context("spawn")
    for size, objective, rate in CASES:
        with ProcessPoolExecutor(1, context) as process:
            figures = process.submit(measure, size, objective, rate, len(options.seeds)).result()
        label = f"{objective}, rate {rate:g}" if rate else str(objective)
        print(f"{' × '.join(map(str, size)):<16}{label:<28}{figures}", flush=True)
