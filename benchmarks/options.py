"""What the command line gives each part, and how a part prints a figure."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean, median


@dataclass(frozen=True)
class Options:
    # The seeds, and as many rounds of whatever is timed.
    seeds: range
    logs: Path
    own_logs: list[Path]
    priced: Path | None
    plot: Path | None
    # The public logs on which `backtest.speed` is timed.
    timed_logs: list[str]


class Unavailable(Exception):
    """A part lacks a file or a program. The message says how to get it."""


def spread(runs: Iterable[float], spec: str = ".3f") -> str:
    """The median and the range."""
    runs = sorted(runs)
    return f"{median(runs):{spec}} ({runs[0]:{spec}}–{runs[-1]:{spec}})"


def mean_and_range(runs: Iterable[float], spec: str = ".3f") -> str:
    runs = sorted(runs)
    return f"{fmean(runs):{spec}} ({runs[0]:{spec}}–{runs[-1]:{spec}})"
