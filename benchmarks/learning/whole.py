"""Revenue on whole real logs, from a cold start, beside today's price and the best flat rate."""

from dataclasses import replace
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np

from benchmarks.demands.whole_logs import WHOLE_LOGS, market, whole_log
from benchmarks.learning.tables import workers
from benchmarks.options import Options, mean_and_range
from daemon.backtest import replay
from daemon.backtest.flat_seller import FlatSeller
from daemon.backtest.jobs import Buyers

# The multiple of today's price that it starts from, and how the jobs buy.
_CASES: dict[str, tuple[float, Buyers]] = {
    "from today's price": (1, "order"),
    "from half of it": (0.5, "order"),
    "from double": (2, "order"),
    "all read the menu": (1, "read"),
    "half read the menu": (1, "mixed"),
}
_FLAT_FACTORS = (1, 0.5, 2, 0.9, 1.1, 1.2, 1.3, 1.4, 1.5)


def report(options: Options) -> None:
    """The best flat rate is one rate for all the seeds, so that it gains little from hindsight."""
    whole_log(options.logs, "Philly", 0, 0)  # Says what is missing, before any work begins.
    print("Revenue over that of today's price")
    for name, urgent in product(WHOLE_LOGS, (0, 0.25)):
        draws = [(options.logs, name, seed, urgent) for seed in options.seeds]
        flats = [workers().submit(_flat_revenues, *draw) for draw in draws]
        runs = {
            title: [workers().submit(_revenue, *draw, *case) for draw in draws]
            for title, case in _CASES.items()
        }
        flat = np.array([each.result() for each in flats])
        todays, flat = flat[:, 0], flat / flat[:, :1]
        best = flat.mean(axis=0).argmax()
        print(f"{name}, {urgent:.0%} urgent")
        print(f"  {'the best flat rate':<24}{mean_and_range(flat[:, best])}")
        print(f"  {'staying at half, double':<24}{flat[:, 1].mean():.3f}, {flat[:, 2].mean():.3f}")
        for title, futures in runs.items():
            shares = [each.result() for each in futures] / todays
            over_flat = shares.mean() / flat[:, best].mean()
            print(f"  {title:<24}{mean_and_range(shares)}  over flat {over_flat:.3f}", flush=True)


_jobs = cache(whole_log)


def _flat_revenues(folder: Path, name: str, seed: int, urgent: float) -> list[float]:
    config = market(name)
    seller = FlatSeller(_jobs(folder, name, seed, urgent), config)
    today = config.catalog().today_per_slot_micros
    return [seller.revenue(today * factor) for factor in _FLAT_FACTORS]


def _revenue(
    folder: Path, name: str, seed: int, urgent: float, factor: float, buyers: Buyers
) -> float:
    config, jobs = market(name, factor), replace(_jobs(folder, name, seed, urgent), buyers=buyers)
    return replay(jobs, config, config.make_learner(seed)).revenue
