"""Pools of servers, sold through the daemon's own market.

python -m benchmarks.pools FOLDER [known] [cold] [requests]

FOLDER holds the four reference demands. Arrivals are Poisson, one a server a slot.
"""

import argparse
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from daemon.backtest import Jobs, Sales, best_flat_rate, known_demand_sales, replay
from daemon.config import MarketConfig
from daemon.files import read_demand
from daemon.market import Booking, Market, Order
from daemon.money import MICROS
from learner import Catalog, Menu, Observation, Progress, make_learner
from solver import Average, Demand, Plan, Problem, plan
from solver.fluid import fluid_bound

DEMANDS = ("uniform", "lognormal", "rush-and-batch", "short-jobs-pay-more")
POOLS = (2, 8, 64)
SEEDS = range(5)
JOBS = 50_000
COLD_JOBS = (2_000, 20_000)
# A pool that begins idle sells more at first than it can keep up.
WARM_UP_SLOTS = 50
REQUEST_POOLS = (1, 2, 10, 100, 1_000)


class FixedPlan:
    """As much of a learner as a replay needs, to post the menus of one plan."""

    def __init__(self, catalog: Catalog, menus: Plan) -> None:
        self._catalog, self._menus = catalog, menus

    def menu(self, backlogs: tuple[int, ...]) -> Menu:
        delay = next(backlog for backlog, servers in enumerate(backlogs) if servers)
        prices = tuple(self._catalog.prices_micros[at] for at in self._menus.menu(0, backlogs))
        return Menu(delay, self._catalog.lengths[: len(prices)], prices)

    def progress(self) -> Progress:
        return Progress("exploit", 1.0, 0, 0.0, None, 0, None)

    def begin_slot(self, slot: int, *, listening: bool = True) -> None: ...
    def count_arrival(self) -> None: ...
    def observe(self, observation: Observation) -> None: ...
    def start_refit(self) -> None: ...


def pool(servers: int) -> MarketConfig:
    return MarketConfig(
        slot_seconds=60,
        lengths=range(1, 9),
        max_delay=12,
        prices={"min": 1, "max": 40, "step": 1},
        servers=servers,
    )


def cases(folder: Path) -> Iterator[tuple[str, Demand, MarketConfig]]:
    for name in DEMANDS:
        for servers in POOLS:
            yield f"{name:<20}{servers:>8}", read_demand(folder / f"{name}.csv"), pool(servers)


def steady_revenue(sales: Sales, jobs: Jobs) -> float:
    """A slot, over the whole slots after the warm-up."""
    slots, last = jobs.slots[sales.jobs], jobs.slots[-1]
    counted = (slots >= WARM_UP_SLOTS) & (slots < last)
    return sales.prices_micros[counted].sum() / MICROS / (last - WARM_UP_SLOTS)


def with_error(runs: Sequence[float], sign: str = "") -> str:
    """The mean and its standard error."""
    return f"{np.mean(runs):{sign}.3f} ± {np.std(runs, ddof=1) / np.sqrt(len(runs)):.3f}"


def print_row(label: str, cells: Sequence[str]) -> None:
    print(f"{label:<28}" + "".join(f"{cell:>17}" for cell in cells), flush=True)


def known(folder: Path) -> None:
    print(f"Demand known: share of the fluid bound, {len(SEEDS)} seeds of {JOBS:,} jobs")
    print("A lead is slotprice less that baseline, on the same jobs. ± is one standard error.")
    columns = ("slotprice", "flat rate", "earliest-free", "lead on flat", "lead on earliest")
    print_row(f"{'demand':<20}{'servers':>8}", columns)
    for label, demand, config in cases(folder):
        problem, servers = problem_of(demand, config), config.servers
        earliest_free = FixedPlan(config.catalog(), plan(problem, Average(), rate=1.0))
        runs = []
        for seed in SEEDS:
            jobs = Jobs.draw(demand, JOBS, seed, rate=servers)
            sellers = (
                known_demand_sales(jobs, config, demand),
                best_flat_rate(jobs, config).sales,
                replay(jobs, config, earliest_free),
            )
            runs.append([steady_revenue(sales, jobs) for sales in sellers])
        ours, *baselines = np.transpose(runs) / (servers * fluid_bound(problem, 1.0))
        leads = [with_error(ours - baseline, "+") for baseline in baselines]
        print_row(label, [with_error(ours), *(f"{each.mean():.3f}" for each in baselines), *leads])


def cold(folder: Path) -> None:
    print(f"Cold start: share of what the known demand earns on the same jobs, {len(SEEDS)} seeds")
    print_row(f"{'demand':<20}{'servers':>8}", [f"{count:,} jobs" for count in COLD_JOBS])
    for label, demand, config in cases(folder):
        runs = []
        for seed in SEEDS:
            jobs = Jobs.draw(demand, COLD_JOBS[-1], seed, rate=config.servers)
            learning = replay(jobs, config, config.make_learner(seed))
            knowing = known_demand_sales(jobs, config, demand)
            runs.append([earned(learning, first) / earned(knowing, first) for first in COLD_JOBS])
        print_row(label, [with_error(shares) for shares in np.transpose(runs)])


def earned(sales: Sales, first_jobs: int) -> int:
    return int(sales.prices_micros[sales.jobs < first_jobs].sum())


def requests(folder: Path) -> None:
    print(f"CPU time of an order through Market.handle: the best of {len(SEEDS)} rounds")
    print_row(f"{'servers':>8}", ["µs an order", "share booked", "ms a plan"])
    demand = read_demand(folder / f"{DEMANDS[1]}.csv")
    rounds = [[time_orders(demand, servers, seed) for servers in REQUEST_POOLS] for seed in SEEDS]
    for servers, (order, booked, planning) in zip(REQUEST_POOLS, np.min(rounds, 0), strict=True):
        print_row(
            f"{servers:>8,}", [f"{order * 1e6:.1f}", f"{booked:.2f}", f"{planning * 1e3:.1f}"]
        )


def time_orders(demand: Demand, servers: int, seed: int) -> tuple[float, float, float]:
    """The seconds an order, the share of orders that book, and the seconds to solve one plan."""
    config = pool(servers)
    market = Market(config.rules(), make_learner(config.catalog(), "off", demand=demand))
    jobs = Jobs.draw(demand, JOBS, seed, rate=servers)
    columns = jobs.slots * config.slot_us, jobs.lengths, jobs.values_micros(), jobs.max_delays
    orders = [
        (Order(str(job), *limits), now_us)
        for job, (now_us, *limits) in enumerate(np.transpose(columns).tolist())
    ]
    began = time.process_time()
    booked = sum(isinstance(market.handle("buyer", *each).reply, Booking) for each in orders)
    sold = time.process_time()
    plan(problem_of(demand, config), Average(), servers, servers)
    return (sold - began) / JOBS, booked / JOBS, time.process_time() - sold


def problem_of(demand: Demand, config: MarketConfig) -> Problem:
    prices = np.array(config.prices.grid_micros()) / MICROS
    return Problem.from_demand(demand, config.lengths, prices, config.max_delay)


def main() -> None:
    parts = {part.__name__: part for part in (known, cold, requests)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; all by default")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    for name in arguments.parts or parts:
        parts[name](arguments.folder)
        print()


if __name__ == "__main__":
    main()
