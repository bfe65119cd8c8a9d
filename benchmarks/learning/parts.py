"""How well the learner sells, exploring included."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.demands import NAMES
from benchmarks.demands.public_logs import public_logs
from benchmarks.demands.shapes import BUNCHED, other_cases
from benchmarks.learning.plot import plot_curves
from benchmarks.learning.tables import ALL, each, table
from benchmarks.learning.trials import Trial
from benchmarks.options import Options, Unavailable

README_LOG = Path(__file__).parents[2] / "examples" / "rentals.csv"
EARLY_JOBS, JOBS = 2_000, 20_000
EARLY, AFTER_SWITCH = slice(EARLY_JOBS), slice(5_000, 10_000)
_KTH_PROCESSORS = 100


def example(options: Options) -> None:
    _calibrated_logs(options, {README_LOG.name: README_LOG})


def own_logs(options: Options) -> None:
    if not options.own_logs:
        raise Unavailable("name a job log with --own-log")
    _calibrated_logs(options, {path.name: path for path in options.own_logs})


def _calibrated_logs(options: Options, paths: Mapping[str, Path]) -> None:
    rows = {
        f"{name}, {urgent:.0%} urgent": Trial(path, baseline="today", urgent=urgent)
        for name, path in paths.items()
        for urgent in (0, 0.3)
    }
    table(options, "With init's config, over today's price; values are assumed", rows)


def release(options: Options) -> None:
    with public_logs(options.logs, "KTH SP2") as paths:
        trial = partial(Trial, servers=_KTH_PROCESSORS, baseline="no release")
        rows = {name: trial(path, books_limit=True) for name, path in paths.items()}
        table(options, "Jobs book their time limits: with release over without", rows)


def today(options: Options) -> None:
    for factor in (1, 0.5, 2):
        rows = each(NAMES, jobs=EARLY_JOBS, baseline="flat", today=factor)
        table(options, f"Today at {factor} of the best flat rate, over it for 2,000 jobs", rows)


def cold(options: Options) -> None:
    title = "Share of the optimum over 2,000 and 20,000 jobs, one a slot"
    table(options, title, each(NAMES, jobs=JOBS), (EARLY, ALL))
    table(options, "The same over 2,000, with bunched values", each(BUNCHED, jobs=EARLY_JOBS))


def buyers(options: Options) -> None:
    for kind, baseline in (("read", "known"), ("mixed", "known"), ("retry", "flat")):
        rows = each(NAMES, jobs=JOBS, rate=1, buyers=kind, baseline=baseline)
        table(options, f"Buyers {kind}, 20,000 Poisson jobs, over the {baseline} baseline", rows)


def starts(options: Options) -> None:
    trial = partial(Trial, jobs=JOBS, starts=2, baseline="one start")
    for seller in ("known", "adaptive"):
        rows = {
            f"{name}, {servers} servers": trial(name, rate=servers, servers=servers, seller=seller)
            for name in NAMES[:2]
            for servers in (1, 8)
        }
        table(options, f"Two starts over one where waiting reveals nothing, {seller}", rows)


def drift(options: Options) -> None:
    trial = partial(Trial, highest_price=120)
    switches = [(old, new, 1, 3) for old, new in zip(NAMES, NAMES[1:] + NAMES[:1], strict=True)]
    switches.append(("short-jobs-pay-more", "lognormal", 3, 1))
    rows = {
        f"{old} × {was} to {new} × {now}": trial(
            new,
            jobs=AFTER_SWITCH.stop,
            value_factor=now,
            after=trial(old, jobs=JOBS, value_factor=was),
        )
        for old, new, was, now in switches
    }
    title = "Share of the new optimum over jobs 5,000 to 10,000 after a switch at 20,000"
    table(options, title, rows, (AFTER_SWITCH,))


def changes(options: Options) -> None:
    trial = partial(Trial, "lognormal", jobs=10_000, rate=1)
    rows = {
        f"{old} to {new}": trial(buyers=new, after=trial(buyers=old))
        for old, new in (("order", "read"), ("read", "order"), ("order", "mixed"))
    }
    rows["readers' values halve"] = trial(buyers="read", after=trial(buyers="read", value_factor=2))
    rows["readers start to keep office hours"] = trial(
        buyers="read", office_hours=True, after=trial(buyers="read")
    )
    table(options, "Share of the known demand's revenue over 10,000 jobs after a change", rows)


def unseen(options: Options) -> None:
    smooth, bunched = ([f"{kind} #{n}" for n in range(6)] for kind in ("smooth", "bunched"))
    title = "Random markets over 2,000 jobs"
    table(options, f"{title}: share of the optimum", each(smooth + bunched, jobs=EARLY_JOBS))
    rows = each(smooth, jobs=EARLY_JOBS, baseline="flat", today=1)
    table(options, f"{title}: today at the best flat rate, over it", rows)
    rows = each(smooth[:4], jobs=JOBS, rate=1, buyers="read")
    table(options, "Random markets, 20,000 readers, over the known baseline", rows)


def shapes(options: Options) -> None:
    title = "Share of the known demand's revenue over 2,000 and 20,000 jobs"
    table(options, title, each(other_cases(), jobs=JOBS), (EARLY, ALL))


def peers(options: Options) -> None:
    curves = {name: [] for name in NAMES}
    for seller in ("adaptive", "grid", "bandit"):
        rows = each(NAMES, jobs=JOBS, seller=seller)
        for name, runs in table(options, f"As `cold`, for {seller}", rows, (EARLY, ALL)).items():
            paid, best = np.sum([run[:2] for run in runs], axis=0).cumsum(axis=1)
            curves[name].append(paid / best.clip(1e-9))
    if options.plot:
        plot_curves(curves, ("adaptive", "grid", "flat-price bandit"), options.plot)
