"""How well the learner sells from a cold start, through the daemon's own market.

python -m benchmarks.learning FOLDER [PART ...] [--seeds N] [--plot FILE.png] [--traces FOLDER]

FOLDER holds the reference demands and priced job logs. A part is one of those in `PARTS`;
without any, all are run. `traces` needs a folder of schedulers' logs.
"""

import argparse
import json
import time
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from benchmarks.learning_bandit import FlatPriceBandit
from benchmarks.learning_cost import report_cost
from benchmarks.learning_demands import Terms, other_cases, scaled
from benchmarks.learning_plot import plot_curves
from daemon.backtest import Jobs, Sales, best_flat_rate, known_demand_sales, replay
from daemon.backtest.assume import AssumedDemand
from daemon.config import MarketConfig
from daemon.files import read_demand, read_job_log
from daemon.money import MICROS
from learner import make_learner

Floats = NDArray[np.float64]

PARTS = ("reference", "logs", "drift", "shapes", "traces", "cost")
DEMANDS = ("uniform", "lognormal", "rush-and-batch", "short-jobs-pay-more")
LOGS = ("nasa-jobs", "genai-jobs")
EARLY_JOBS, JOBS = 2_000, 20_000
JUDGED_AFTER_SWITCH = slice(JOBS + 5_000, JOBS + 10_000)
# A log, its slot in seconds, and the demand of `other_cases` that gives its values and delays.
TRACES = (
    ("KTH-SP2-1996-2.1-cln.swf", 3_600, "three segments"),
    ("KTH-SP2-1996-2.1-cln.swf", 600, "value unrelated to length"),
    ("philly_2017.csv", 300, "long jobs pay a premium"),
    ("philly_2017.csv", 60, "heavy-tailed values"),
    ("NASA-iPSC-1993-3.1-cln.swf", 60, "values bunched at 5, 10, 20, 30"),
    ("philly_2017.csv", 300, "price range ten times too wide"),
)


def paid(sales: Sales, jobs: Jobs) -> Floats:
    """What each job paid."""
    return np.bincount(sales.jobs, sales.prices_micros / MICROS, len(jobs)).astype(np.float64)


def sell(jobs: Jobs, config: MarketConfig, seed: int) -> Floats:
    return paid(replay(jobs, config, config.make_learner(seed)), jobs)


def share(earned: Floats, best: Floats, jobs: slice) -> float:
    """The mean over seeds, which are the rows."""
    return float((earned[:, jobs].sum(axis=1) / best[:, jobs].sum(axis=1)).mean())


def shares(earned: Floats, best: Floats) -> list[float]:
    return [share(earned, best, slice(count)) for count in (EARLY_JOBS, JOBS)]


def row(name: str, *cells: float | str) -> None:
    texts = (cell if isinstance(cell, str) else f"{cell:.3f}" for cell in cells)
    print(f"{name:<50}", *(f"{text:>9}" for text in texts), flush=True)


def reference(folder: Path, seeds: range, plot: Path | None) -> None:
    print("\nShare of the optimum on the same jobs, one job a slot, over the first jobs")
    row("", "adaptive", "", "grid", "", "bandit", "")
    row("", *[f"{EARLY_JOBS:,}", f"{JOBS:,}"] * 3)
    config, table, curves, seconds = Terms().config(), [], {}, []
    for name in DEMANDS:
        demand, runs = read_demand(folder / f"{name}.csv"), []
        for seed in seeds:
            jobs, began = Jobs.draw(demand, JOBS, seed), time.process_time()
            adaptive = sell(jobs, config, seed)
            seconds.append(time.process_time() - began)
            catalog = config.catalog()
            peers = make_learner(catalog, "grid", seed=seed), FlatPriceBandit(catalog, seed)
            others = [replay(jobs, config, peer) for peer in peers]
            others.append(known_demand_sales(jobs, config, demand))
            runs.append([adaptive, *(paid(sales, jobs) for sales in others)])
        *earned, best = np.swapaxes(runs, 0, 1)
        table.append([figure for each in earned for figure in shares(each, best)])
        curves[name] = [each.sum(axis=0).cumsum() / best.sum(axis=0).cumsum() for each in earned]
        row(name, *table[-1])
    row("mean", *np.mean(table, axis=0))
    print(f"{JOBS:,} jobs with the adaptive learner take {np.mean(seconds):.1f} s of CPU")
    if plot:
        plot_curves(curves, ("adaptive", "grid", "flat-price bandit"), plot)


def against_flat(name: str, jobs: Jobs, config: MarketConfig, flat: float, seeds: range) -> None:
    learners = [config.make_learner(seed) for seed in seeds]
    ratios = [replay(jobs, config, learner).revenue / flat for learner in learners]
    known = known_demand_sales(jobs, config).revenue / flat
    drifts = np.mean([learner.progress().drifts for learner in learners])
    row(name, float(np.mean(ratios)), min(ratios), max(ratios), known, f"{drifts:.1f}")


def logs(folder: Path, seeds: range) -> None:
    print("\nTimes the best flat rate in hindsight: priced logs, whose values are assumed")
    row("", "adaptive", "least", "most", "known", "drifts")
    figures = json.loads((folder / "reference.json").read_text())
    for name in LOGS:
        config = Terms().config(figures[name]["slot_seconds"])
        log = read_job_log(folder / f"{name}.csv")
        assert log.times_us is not None and log.values is not None and log.max_delays is not None
        slots, lengths = log.times_us // config.slot_us, log.lengths_in(config.slot_us)
        jobs = Jobs(slots, lengths, log.values, log.max_delays)
        against_flat(name, jobs, config, figures[name]["best_flat_rate_revenue"], seeds)


def traces(folder: Path, seeds: range) -> None:
    print("\nTimes the best flat rate in hindsight: real arrivals and run times, made-up values")
    row("", "adaptive", "least", "most", "known", "drifts")
    cases, rng = other_cases(), np.random.default_rng(0)
    for file, slot_seconds, kind in TRACES:
        demand, terms, _ = cases[kind]
        config, log = terms.config(slot_seconds), read_job_log(folder / file)
        assert log.times_us is not None
        lengths = log.lengths_in(config.slot_us)
        drawn = AssumedDemand(Path(kind), demand).draw(lengths, rng)
        jobs = Jobs(log.times_us // config.slot_us, lengths, *drawn)
        flat = best_flat_rate(jobs, config).sales.revenue
        against_flat(f"{file[:6]} {slot_seconds} s, {kind}", jobs, config, flat, seeds)


def drift(folder: Path, seeds: range) -> None:
    print(f"\nShare of the new optimum over jobs 5,000 to 10,000 after a switch at {JOBS:,}")
    row("", "adaptive", "least", "drifts")
    demands = {name: read_demand(folder / f"{name}.csv") for name in DEMANDS}
    low, high = demands["lognormal"], demands["short-jobs-pay-more"]
    tripled = scaled(demands["rush-and-batch"], 3)
    switches = {
        "lognormal to short-jobs-pay-more": (low, high, 40),
        "short-jobs-pay-more to lognormal": (high, low, 40),
        "rush-and-batch, values times 3": (demands["rush-and-batch"], tripled, 120),
        "rush-and-batch, and back": (tripled, demands["rush-and-batch"], 120),
    }
    for name, (before, after, most) in switches.items():
        config, ratios, drifts = Terms(prices=(1, most, 1)).config(), [], []
        for seed in seeds:
            old = Jobs.draw(before, JOBS, seed)
            new = Jobs.draw(after, JUDGED_AFTER_SWITCH.stop, seed + len(seeds))
            for column in ("lengths", "values", "max_delays"):
                getattr(new, column)[:JOBS] = getattr(old, column)
            learner = config.make_learner(seed)
            earned = paid(replay(new, config, learner), new)
            best = paid(known_demand_sales(new, config, after), new)
            ratios.append(share(earned[None], best[None], JUDGED_AFTER_SWITCH))
            drifts.append(learner.progress().drifts)
        row(name, float(np.mean(ratios)), min(ratios), f"{np.mean(drifts):.1f}")


def shapes(seeds: range) -> None:
    print("\nShare of what the known demand's policy earns on the same jobs: other markets")
    row("", f"{EARLY_JOBS:,}", f"{JOBS:,}", "drifts")
    table = []
    for name, (demand, terms, rate) in other_cases().items():
        config, earned, best, drifts = terms.config(), [], [], []
        for seed in seeds:
            jobs, learner = Jobs.draw(demand, JOBS, seed, rate), config.make_learner(seed)
            earned.append(paid(replay(jobs, config, learner), jobs))
            best.append(paid(known_demand_sales(jobs, config, demand), jobs))
            drifts.append(learner.progress().drifts)
        table.append([*shares(np.array(earned), np.array(best))])
        row(name, *table[-1], f"{np.mean(drifts):.1f}")
    row("mean", *np.mean(table, axis=0))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--plot", type=Path)
    parser.add_argument("--traces", type=Path, help="default: traces, beside FOLDER")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    folder, seeds = options.folder, range(options.seeds)
    runs = {
        "reference": lambda: reference(folder, seeds, options.plot),
        "logs": lambda: logs(folder, seeds),
        "drift": lambda: drift(folder, seeds),
        "shapes": lambda: shapes(seeds),
        "traces": lambda: traces(options.traces or folder.parent / "traces", seeds),
        "cost": report_cost,
    }
    for part in options.parts or PARTS:
        runs[part]()


if __name__ == "__main__":
    main()
