"""Whether the estimate of the revenue at today's price is honest. A backtest knows the truth."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from benchmarks.demands.whole_logs import WHOLE_LOGS, market, whole_log
from benchmarks.options import Options, spread
from daemon.backtest import Jobs, replay
from daemon.backtest.flat_seller import FlatSeller
from daemon.backtest.jobs import Buyers
from daemon.config import MarketConfig
from daemon.review.estimate import Estimate, estimate
from learner.observations.snapshot import parse

# Today's price as a multiple of the usual one, the share of urgent buyers, and how they buy.
_CASES: dict[str, tuple[float, float, Buyers]] = {
    "buyers alike": (1, 0, "order"),
    "a quarter urgent": (1, 0.25, "order"),
    "today's price halved": (0.5, 0, "order"),
    "today's price doubled": (2, 0.25, "order"),
    "half read the menu first": (1, 0, "mixed"),
}
_SHARES_SOLD = (0.25, 1)  # An estimate is made after these shares of the jobs.


class Check(NamedTuple):
    estimate: Estimate
    truth: float  # The ratio that it estimates.

    @property
    def is_held(self) -> bool:
        return self.estimate.low <= self.truth <= self.estimate.high


def checks(
    jobs: Jobs, config: MarketConfig, seed: int, shares: tuple[float, ...] = (1,)
) -> Iterator[Check | None]:
    """After each of those shares of the jobs. None stands for no estimate."""
    catalog, learner = config.catalog(), config.make_learner(seed)
    snapshots: list[str] = []

    def take_snapshot(share: float) -> None:
        if len(snapshots) < len(shares) and share >= shares[len(snapshots)]:
            snapshots.append(learner.snapshot())

    real = replay(jobs, config, learner, take_snapshot)
    flat = FlatSeller(jobs, config).sell(catalog.today_per_slot_micros)
    slots = jobs.slots - jobs.slots[0]
    held = real.sizes @ real.held_lengths / (real.sizes @ real.lengths)
    for snapshot in snapshots:
        found = estimate(catalog, parse(snapshot)["answers"], held)
        if not isinstance(found, Estimate):
            yield None
            continue
        is_within = (slots >= found.slots.start) & (slots < found.slots.stop)
        today, posted = (each.prices_micros @ is_within[each.jobs] for each in (flat, real))
        yield Check(found, today / posted)


def report(options: Options) -> None:
    print(
        "Revenue at today's price over the real revenue, a quarter through each log and at its end"
    )
    for title, (factor, urgent, buyers) in _CASES.items():
        runs: list[Check | None] = []
        for name, seed in product(WHOLE_LOGS, options.seeds):
            jobs = replace(whole_log(options.logs, name, seed, urgent), buyers=buyers)
            runs += checks(jobs, market(name, factor), seed, _SHARES_SOLD)
        made = [each for each in runs if each]
        print(f"{title}: {len(made)} estimates of {len(runs)} asked for", flush=True)
        if made:
            truths = np.array([each.truth for each in made])
            ratios, lows, highs = np.transpose([each.estimate[1:] for each in made])
            print(f"  the range holds the truth  {sum(each.is_held for each in made)} times")
            print(f"  the truth                  {spread(truths)}")
            print(f"  estimate less truth        {spread(ratios - truths, '+.3f')}")
            print(f"  half of the range's width  {spread((highs - lows) / 2)}", flush=True)
