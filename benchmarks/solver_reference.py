"""The solver against figures that were computed independently.

python -m benchmarks.solver_reference FOLDER

FOLDER holds reference.json and the demands that it names.
"""

import argparse
import json
from pathlib import Path

from daemon.files import read_demand
from solver import Average, Discounted, Horizon, Problem, evaluate, solve

OBJECTIVES = {"horizon_50": Horizon(50), "discount_0.99": Discounted(0.99), "average": Average()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    for name, figures in json.loads((folder / "reference.json").read_text()).items():
        if "average" not in figures:
            continue
        demand = read_demand(folder / f"{name}.csv")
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


if __name__ == "__main__":
    main()
