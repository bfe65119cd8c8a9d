"""How well the learner sells, exploring included, as a mean over seeds with its range.

python -m benchmarks.learning FOLDER [PART ...] [--seeds N] [--plot FILE.png] [--traces FOLDER]

FOLDER holds the reference demands and priced job logs. Without any part, all are run.
"""

import argparse
import os
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from benchmarks.learning.cost import report_cost
from benchmarks.learning.demands import BUNCHED, other_cases
from benchmarks.learning.plot import plot_curves
from benchmarks.learning.trials import README_LOG, Result, Trial, run

PARTS = ("cold", "buyers", "logs", "today", "bunched", "drift", "changes", "traces")
PARTS += ("offers", "unseen")
SLOW_PARTS = ("peers", "shapes", "cost")
DEMANDS = ("uniform", "lognormal", "rush-and-batch", "short-jobs-pay-more")
LOGS = ("nasa-jobs", "genai-jobs")
SIZED_LOGS = ("kth-sized", "philly-sized")
TRACES = ("KTH-SP2-1996-2.1-cln.swf", "philly_2017.csv")
UNSEEN_TRACES = ("sacct_kabre.psv",)
EARLY_JOBS, JOBS = 2_000, 20_000
ALL, EARLY, AFTER_SWITCH = slice(None), slice(EARLY_JOBS), slice(5_000, 10_000)


@dataclass(frozen=True)
class Benchmark:
    folder: Path
    traces_folder: Path
    seeds: range
    plot: Path | None
    workers: Executor

    def table(
        self, title: str, rows: Mapping[str, Trial], spans: Sequence[slice] = (ALL,)
    ) -> dict[str, list[Result]]:
        """A column for each span of jobs, and one for the drift alarms of a run."""
        print(f"\n{title}")
        runs = {
            name: [self.workers.submit(run, replace(trial, seed=seed)) for seed in self.seeds]
            for name, trial in rows.items()
        }
        results, means = {}, []
        for name, futures in runs.items():
            results[name] = [future.result() for future in futures]
            shares = np.array([[each.share(span) for each in results[name]] for span in spans])
            cells = (f"{each.mean():.3f} ({each.min():.3f}–{each.max():.3f})" for each in shares)
            drifts = np.mean([each.drifts for each in results[name]])
            print(f"  {name:<52}", *cells, f"drifts {drifts:.1f}", sep="  ", flush=True)
            means.append(shares.mean(axis=1))
        print(f"  {'mean':<52}", *(f"{each:<19.3f}" for each in np.mean(means, axis=0)), sep="  ")
        return results

    def each(self, markets: Iterable[str | Path], **settings: object) -> dict[str, Trial]:
        trial = partial(Trial, self.folder, **settings)
        return {getattr(market, "name", str(market)): trial(market) for market in markets}

    def cold(self) -> None:
        title = "Share of the optimum over 2,000 and 20,000 jobs, one a slot"
        self.table(title, self.each(DEMANDS, jobs=JOBS), (EARLY, ALL))

    def peers(self) -> None:
        sellers, curves = ("adaptive", "grid", "bandit"), {name: [] for name in DEMANDS}
        for seller in sellers:
            rows = self.each(DEMANDS, jobs=JOBS, seller=seller)
            results = self.table(f"As `cold`, for {seller}", rows, (EARLY, ALL))
            for name, runs in results.items():
                paid, best = np.sum([each[:2] for each in runs], axis=0).cumsum(axis=1)
                curves[name].append(paid / best.clip(1e-9))
        if self.plot:
            plot_curves(curves, ("adaptive", "grid", "flat-price bandit"), self.plot)

    def buyers(self) -> None:
        for buyers, baseline in (("read", "known"), ("mixed", "known"), ("retry", "flat")):
            rows = self.each(DEMANDS, jobs=JOBS, rate=1, buyers=buyers, baseline=baseline)
            self.table(f"Buyers {buyers}, 20,000 Poisson jobs, over the {baseline} baseline", rows)

    def logs(self) -> None:
        for buyers in ("order", "read", "mixed", "retry"):
            rows = self.each(LOGS, buyers=buyers, baseline="flat")
            self.table(f"Buyers {buyers}, over the best flat rate; values are assumed", rows)

    def today(self) -> None:
        for today in (1, 0.5, 2):
            rows = self.each((*DEMANDS, README_LOG), jobs=EARLY_JOBS, baseline="flat", today=today)
            rows["the same with sizes and two starts"] = replace(rows[README_LOG.name], starts=2)
            self.table(f"Today at {today} of the best flat rate, over it for 2,000 jobs", rows)
        for servers in (1, 4):
            rows = self.each(LOGS, baseline="flat", today=1, servers=servers)
            self.table(f"Today at the best flat rate, over it; {servers} servers", rows)

    def bunched(self) -> None:
        title = "Share of the optimum over 2,000 jobs, with bunched values"
        self.table(title, self.each(BUNCHED, jobs=EARLY_JOBS))

    def drift(self) -> None:
        trial = partial(Trial, self.folder, highest_price=120)
        switches = [(*pair, 1, 3) for pair in zip(DEMANDS, np.roll(DEMANDS, -1), strict=True)]
        switches.append(("short-jobs-pay-more", "lognormal", 3, 1))
        rows = {
            f"{old} × {was} to {new} × {now}": trial(
                str(new),
                jobs=AFTER_SWITCH.stop,
                value_factor=now,
                after=trial(old, jobs=JOBS, value_factor=was),
            )
            for old, new, was, now in switches
        }
        title = "Share of the new optimum over jobs 5,000 to 10,000 after a switch at 20,000"
        self.table(title, rows, (AFTER_SWITCH,))

    def changes(self) -> None:
        trial = partial(Trial, self.folder, "lognormal", jobs=10_000, rate=1)
        rows = {
            f"{old} to {new}": trial(buyers=new, after=trial(buyers=old))
            for old, new in (("order", "read"), ("read", "order"), ("order", "mixed"))
        }
        rows["readers' values halve"] = trial(
            buyers="read", after=trial(buyers="read", value_factor=2)
        )
        rows["readers start to keep office hours"] = trial(
            buyers="read", office_hours=True, after=trial(buyers="read")
        )
        self.table("Share of the known demand's revenue over 10,000 jobs after a change", rows)

    def traces(self, names: Sequence[str] = TRACES) -> None:
        rows = self.each([self.traces_folder / name for name in names], baseline="flat", today=1)
        self.table("With init's config and today at the best flat rate, over it", rows)

    def offers(self) -> None:
        for seller in ("known", "adaptive"):
            for starts, logs in ((2, LOGS + SIZED_LOGS), (1, SIZED_LOGS)):
                rows = self.each(logs, starts=starts, seller=seller, baseline="stated flat")
                self.table(f"Starts {starts}, {seller}, over the best flat rate", rows)
            for servers in (1, 8):
                rows = self.each(
                    DEMANDS[:2],
                    jobs=JOBS,
                    rate=servers,
                    servers=servers,
                    starts=2,
                    seller=seller,
                    baseline="one start",
                )
                self.table(f"Two starts over one, {seller}; {servers} servers", rows)
        rows = self.each(LOGS + SIZED_LOGS, starts=2, buyers="read", baseline="stated flat")
        self.table("Starts 2, adaptive, buyers read, over the best flat rate", rows)

    def unseen(self) -> None:
        smooth, bunched = ([f"{kind} #{n}" for n in range(6)] for kind in ("smooth", "bunched"))
        title = "Random markets over 2,000 jobs"
        self.table(f"{title}: share of the optimum", self.each(smooth + bunched, jobs=EARLY_JOBS))
        rows = self.each(smooth, jobs=EARLY_JOBS, baseline="flat", today=1)
        self.table(f"{title}: today at the best flat rate, over it", rows)
        rows = self.each(smooth[:4], jobs=JOBS, rate=1, buyers="read")
        self.table("Random markets, 20,000 readers, over the known baseline", rows)
        self.traces(UNSEEN_TRACES)

    def shapes(self) -> None:
        title = "Share of the known demand's revenue over 2,000 and 20,000 jobs"
        self.table(title, self.each(other_cases(), jobs=JOBS), (EARLY, ALL))

    def cost(self) -> None:
        report_cost()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS + SLOW_PARTS))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--plot", type=Path, help="for the part `peers`")
    parser.add_argument("--traces", type=Path, help="default: traces, beside FOLDER")
    options = parser.parse_args()
    if unknown := set(options.parts) - {*PARTS, *SLOW_PARTS}:
        parser.error(f"no such part: {', '.join(unknown)}")
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # Each worker has a core.
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    traces = options.traces or options.folder.parent / "traces"
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as workers:
        benchmark = Benchmark(options.folder, traces, seeds, options.plot, workers)
        for part in options.parts or PARTS + SLOW_PARTS:
            getattr(benchmark, part)()


if __name__ == "__main__":
    main()
