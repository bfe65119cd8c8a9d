"""The solver against figures that were computed independently."""

from benchmarks.demands import REFERENCE, reference_demand
from benchmarks.options import Options
from solver import Average, Discounted, Horizon, Problem, evaluate, solve

OBJECTIVES = {"horizon_50": Horizon(50), "discount_0.99": Discounted(0.99), "average": Average()}


def report(_: Options) -> None:
    for name, figures in REFERENCE.items():
        demand = reference_demand(name)
        problem = Problem.from_demand(demand, range(1, 9), range(1, 41), 12)
        print(name)
        for key, objective in OBJECTIVES.items():
            revenue = solve(problem, objective).revenue
            print(f"  {key}: {revenue:.9f}, off by {abs(revenue - figures[key]):.0e}")
        for rate, ceiling in figures["poisson_ceiling"].items():
            share = solve(problem, rate=float(rate)).revenue / ceiling
            print(f"  Poisson at {rate}: {share:.2%} of the ceiling")
        overbooked = evaluate(solve(problem, monotone=False).policy, demand).revenue
        print(f"  each length priced by itself: {overbooked / figures['average']:.1%} of the best")
