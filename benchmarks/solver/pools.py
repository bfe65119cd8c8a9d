"""Pools with the demand known, as a share of the fluid bound. One Poisson job a server a slot."""

import numpy as np

from benchmarks.demands import NAMES, reference_demand
from benchmarks.demands.shapes import Terms
from benchmarks.options import Options, spread
from daemon.backtest import Jobs, Sales, best_flat_rate, known_demand_sales, replay
from daemon.money import MICROS
from learner import Catalog, Menu, Observation, Progress
from learner.pricing.ladder import problem_of
from solver import Average, Plan, plan
from solver.fluid import fluid_bound

POOLS = (8, 64)
JOBS = 20_000
# A pool that begins idle sells more at first than it can keep up.
WARM_UP_SLOTS = 50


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


def steady_revenue(sales: Sales, jobs: Jobs) -> float:
    """A slot, over the whole slots after the warm-up."""
    slots, last = jobs.slots[sales.jobs], jobs.slots[-1]
    counted = (slots >= WARM_UP_SLOTS) & (slots < last)
    return sales.prices_micros[counted].sum() / MICROS / (last - WARM_UP_SLOTS)


def report(options: Options) -> None:
    print(f"{'demand':<20}{'servers':>8}  slotprice, the best flat rate, each server by itself")
    for name in NAMES:
        for servers in POOLS:
            demand, config = reference_demand(name), Terms(servers=servers).config()
            catalog, runs = config.catalog(), []
            problem = problem_of(demand, catalog)
            earliest_free = FixedPlan(catalog, plan(problem, Average(), rate=1.0))
            for seed in options.seeds:
                jobs = Jobs.draw(demand, JOBS, seed, rate=servers)
                sellers = (
                    known_demand_sales(jobs, config, demand),
                    best_flat_rate(jobs, config).sales,
                    replay(jobs, config, earliest_free),
                )
                runs.append([steady_revenue(sales, jobs) for sales in sellers])
            shares = np.transpose(runs) / (servers * fluid_bound(problem, 1.0))
            print(f"{name:<20}{servers:>8}", *map(spread, shares), sep="  ", flush=True)
