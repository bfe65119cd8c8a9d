"""What the learner costs in time and memory: over ten million jobs, and for a large catalog.

It is driven directly here, so that the market's own time is left out.
"""

import pickle
import time
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from benchmarks.demands.shapes import Case, Terms, other_cases
from benchmarks.options import Options
from daemon.backtest import Jobs
from learner import Observation
from solver import Demand

_BATCH_JOBS = 10_000
_Result = TypeVar("_Result")


class _Run:
    def __init__(self, case: Case) -> None:
        self._case = case
        self.learner = case.terms.config().make_learner()
        self.jobs = self._slot = self._free_slot = 0
        self.seconds: dict[str, list[float]] = defaultdict(list)

    def timed(self, name: str, call: Callable[[], _Result]) -> _Result:
        began = time.process_time()
        result = call()
        self.seconds[name].append(time.process_time() - began)
        return result

    def sell_batch(self) -> None:
        learner, first_slot = self.learner, self._slot + 1
        jobs = Jobs.draw(self._case.demand, _BATCH_JOBS, self.jobs, self._case.rate)
        columns = jobs.slots + first_slot, jobs.lengths, jobs.values_micros(), jobs.max_delays
        began, refitting = time.process_time(), 0.0
        for slot, length, value, max_delay in zip(*(c.tolist() for c in columns), strict=True):
            learner.begin_slot(slot)
            menu = learner.menu((0,) * (self._free_slot - slot - 1) + (1,))
            learner.count_arrival()
            entry, bought = bisect_left(menu.lengths, length), None
            fits = entry < len(menu.lengths) and menu.delay <= max_delay
            if fits and menu.prices_micros[entry] <= value:
                bought = menu.lengths[entry]
                self._free_slot = slot + 1 + menu.delay + bought
            if menu.lengths:
                learner.observe(Observation(menu, bought))
            if job := learner.start_refit():
                refit_began = time.process_time()
                self._refit(job)
                refitting += time.process_time() - refit_began
        self.seconds["job"].append((time.process_time() - began - refitting) / _BATCH_JOBS)
        self.jobs, self._slot = self.jobs + _BATCH_JOBS, slot

    def _refit(self, job: Callable[[], object]) -> None:
        """The snapshot is taken while the most answers wait, which is when it takes longest."""
        self.timed("snapshot", self.learner.snapshot)
        self.timed("send", lambda: pickle.dumps(job))
        result = pickle.dumps(self.timed("refit", job))
        self.timed("install", lambda: self.learner.finish_refit(pickle.loads(result)))


def _report(name: str, case: Case, marks: Sequence[int]) -> None:
    print(f"\n{name}")
    heads = "jobs", "state kB", "stored kB", "us a job", "refit ms", "longest", "send", "install"
    print(*(f"{head:>10}" for head in (*heads, "snapshot")))
    run = _Run(case)
    for mark in marks:
        run.seconds.clear()
        while run.jobs < mark:
            run.sell_batch()
        sizes = len(pickle.dumps(run.learner)) / 1e3, len(run.learner.snapshot()) / 1e3
        mean_ms = {what: 1e3 * np.mean(seconds) for what, seconds in run.seconds.items()}
        times = 1e3 * mean_ms["job"], mean_ms["refit"], 1e3 * max(run.seconds["refit"])
        on_loop = (mean_ms[what] for what in ("send", "install", "snapshot"))
        cells = [f"{figure:10,.0f}" for figure in (mark, *sizes, *times)]
        print(*cells, *(f"{figure:10.2f}" for figure in on_loop), flush=True)


def report(_: Options) -> None:
    rng, rows = np.random.default_rng(0), 60_000
    lengths = np.ceil(rng.lognormal(1.8, 0.9, rows))
    values = 8 * lengths**0.9 * rng.lognormal(0, 0.5, rows)
    large = Case(
        Demand(lengths, values, rng.geometric(1 / 30, rows) - 1),
        Terms(tuple(range(1, 33)), 95, (1, 400, 1)),
        rate=0.4,
    )
    _report("96 backlogs, 32 lengths, 400 prices", large, (10_000, 30_000))
    small = other_cases()["three segments"]._replace(rate=2)
    _report("13 backlogs, 8 lengths, 40 prices", small, (100_000, 1_000_000, 10_000_000))
