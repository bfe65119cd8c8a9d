"""The solver beside QuantEcon's DiscreteDP on one discounted problem. Solve time only."""

import time
from collections.abc import Callable
from functools import partial
from statistics import median

from benchmarks.options import Options, spread
from benchmarks.solver.problems import smooth_problem
from solver import Discounted, check_assumption, solve

SIZE = (96, 32, 100)
DISCOUNT = 0.999
# Loose enough to favour the peer: ours is exact.
EPSILON = 1e-3
METHODS = {
    "policy iteration": {"method": "pi"},
    "modified policy iteration, k = 20": {"method": "mpi", "k": 20},
    "modified policy iteration, k = 200": {"method": "mpi", "k": 200},
    "modified policy iteration, k = 1000": {"method": "mpi", "k": 1000},
    "value iteration": {"method": "vi"},
}
MAX_ITERATIONS = 500


def cpu_seconds(work: Callable[[], object], repeats: int = 1) -> float:
    began = time.process_time()
    for _ in range(repeats):
        work()
    return (time.process_time() - began) / repeats


def report(options: Options) -> None:
    from benchmarks.solver.peer import discrete_dp  # Its compiler takes seconds to load.

    problem = smooth_problem(*SIZE)
    assert not check_assumption(problem)
    ours = partial(solve, problem, Discounted(DISCOUNT))
    revenue = ours().revenue
    peer = discrete_dp(problem, DISCOUNT)
    print(f"{' × '.join(map(str, SIZE))}, γ = {DISCOUNT}; CPU time")
    print(f"{'DiscreteDP method':<36}{'its ms':>8}{'our ms':>8}{'ratio':>8}  revenue differs by")
    ratios = []
    for name, settings in METHODS.items():
        theirs = partial(peer.solve, epsilon=EPSILON, max_iter=MAX_ITERATIONS, **settings)
        result = theirs()  # This also warms its JIT.
        if result.num_iter == MAX_ITERATIONS:
            print(f"{name:<36}not done after {cpu_seconds(theirs) * 1e3:.0f} ms")
            continue
        rounds = [(cpu_seconds(theirs), cpu_seconds(ours, 10)) for _ in options.seeds]
        its, own = map(median, zip(*rounds, strict=True))
        ratios.append([theirs / ours for theirs, ours in rounds])
        print(
            f"{name:<36}{its * 1e3:>8.1f}{own * 1e3:>8.2f}{its / own:>8.1f}"
            f"  {abs(result.v[0] - revenue):.0e}"
        )
    print(f"{spread(min(ratios, key=median), '.0f')} times as fast as its best method")
