"""How the solver's time and memory grow."""

import time
import tracemalloc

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


def measure(size: Size, objective: Objective, rate: float | None, rounds: int) -> str:
    problem = smooth_problem(*size)
    seconds: list[float] = []
    for _ in range(rounds):
        began = time.process_time()
        policy = solve(problem, objective, rate).policy
        seconds.append(time.process_time() - began)
    tracemalloc.start()
    solve(problem, objective, rate)
    peak_bytes = tracemalloc.get_traced_memory()[1] + problem.tail.nbytes
    tracemalloc.stop()
    policy_bytes = policy.choices.nbytes + policy.schedule.nbytes
    milliseconds = spread((each * 1e3 for each in seconds), ".0f")
    return f"{milliseconds} ms, peak {peak_bytes / 1e6:.0f} MB, policy {policy_bytes / 1e6:.2f} MB"


def report(options: Options) -> None:
    for size, objective, rate in CASES:
        figures = measure(size, objective, rate, len(options.seeds))
        label = f"{objective}, rate {rate:g}" if rate else str(objective)
        print(f"{' × '.join(map(str, size)):<16}{label:<28}{figures}", flush=True)
