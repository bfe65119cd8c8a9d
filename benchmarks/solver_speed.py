"""The solver beside QuantEcon's DiscreteDP on one discounted problem. Solve time only.

python -m benchmarks.solver_speed
"""

import time
from collections.abc import Callable
from functools import partial
from statistics import median

from benchmarks.solver_demands import smooth_problem
from benchmarks.solver_peer import discrete_dp
from solver import Discounted, check_assumption, solve

SIZE = (96, 32, 100)
DISCOUNT = 0.999
ROUNDS = 5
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


def main() -> None:
    problem = smooth_problem(*SIZE)
    assert not check_assumption(problem)
    ours = partial(solve, problem, Discounted(DISCOUNT))
    revenue = ours().revenue
    peer = discrete_dp(problem, DISCOUNT)
    print(f"{' × '.join(map(str, SIZE))}, γ = {DISCOUNT}; CPU time, median of {ROUNDS} rounds")
    print(f"{'DiscreteDP method':<36}{'its ms':>8}{'our ms':>8}{'ratio':>8}  revenue differs by")
    ratios = []
    for name, settings in METHODS.items():
        theirs = partial(peer.solve, epsilon=EPSILON, max_iter=MAX_ITERATIONS, **settings)
        result = theirs()  # This also warms its JIT.
        if result.num_iter == MAX_ITERATIONS:
            print(f"{name:<36}not done after {cpu_seconds(theirs) * 1e3:.0f} ms")
            continue
        rounds = [(cpu_seconds(theirs), cpu_seconds(ours, 10)) for _ in range(ROUNDS)]
        its, own = map(median, zip(*rounds, strict=True))
        ratios.append(its / own)
        print(
            f"{name:<36}{its * 1e3:>8.1f}{own * 1e3:>8.2f}{its / own:>8.1f}"
            f"  {abs(result.v[0] - revenue):.0e}"
        )
    print(f"{min(ratios):.1f} times as fast as its best method")


if __name__ == "__main__":
    main()
