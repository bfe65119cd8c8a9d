"""Runs trials on every core, and prints a row for each."""

from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache
from multiprocessing import get_context
from statistics import fmean
from typing import Any

from benchmarks.learning.trials import Result, Trial, run
from benchmarks.options import Options, mean_and_range

ALL = slice(None)


def each(markets: Iterable[str], **settings: Any) -> dict[str, Trial]:
    return {market: Trial(market, **settings) for market in markets}


def table(
    options: Options, title: str, rows: Mapping[str, Trial], spans: Sequence[slice] = (ALL,)
) -> dict[str, list[Result]]:
    """A column for each span of jobs."""
    print(f"\n{title}")
    runs = {
        name: [workers().submit(run, replace(trial, seed=seed)) for seed in options.seeds]
        for name, trial in rows.items()
    }
    results = {}
    for name, futures in runs.items():
        results[name] = found = [future.result() for future in futures]
        columns = ([result.share(span) for result in found] for span in spans)
        cells = list(map(mean_and_range, columns))
        drifts = fmean(result.drifts for result in found)
        print(f"  {name:<48}", *cells, f"drifts {drifts:.1f}", sep="  ", flush=True)
    return results


@cache
def workers() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(mp_context=get_context("spawn"))
