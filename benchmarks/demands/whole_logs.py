"""Whole real logs on their real machines, with buyers added around today's price.

Every logged job did pay today's price, so its value is drawn from above that price. The buyers whom
the price turned away are in no log. They are nearby weeks of the same log, with values from below
it. All values and all patience are assumed.
"""

from datetime import UTC, datetime
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.demands.public_logs import public_logs
from daemon.backtest import Jobs
from daemon.config import MarketConfig
from solver.arrays import Floats

# The number of servers, and of jobs that are used. Philly's servers are chosen, to be 60% busy.
WHOLE_LOGS = {"KTH SP2": (100, 20_000), "NASA iPSC": (128, 20_000), "Philly": (900, None)}
TODAY_PER_HOUR = 2
_SLOT_SECONDS, _WEEK_SECONDS = 1_800, 7 * 86_400
_LONGEST, _MOST_PATIENCE = 336, 96
# With so many buying, today's price is about the best one for a machine without limits.
_BUYING = 0.57
_SPREAD, _URGENT_PAY = 2, 2
_MIXED_WEEKS = 4


def market(name: str, today_factor: float = 1) -> MarketConfig:
    servers = WHOLE_LOGS[name][0]
    return MarketConfig.model_validate(
        {
            "slot_seconds": _SLOT_SECONDS,
            "lengths": {"max": _LONGEST},
            "sizes": {"max": servers},
            "max_delay": _MOST_PATIENCE,
            "starts": 2,
            "servers": servers,
            "per_hour": {"today": TODAY_PER_HOUR * today_factor, "min": 0.5, "max": 8},
        }
    )


def whole_log(folder: Path, name: str, seed: int, urgent: float) -> Jobs:
    """The share `urgent` of all buyers wait a slot at most, and value an hour twice as much."""
    logged, rng = _logged(folder, name), np.random.default_rng(seed)
    drawn = 10 * len(logged)
    is_urgent = rng.random(drawn) < urgent
    rates = _SPREAD ** rng.standard_normal(drawn) * np.where(is_urgent, _URGENT_PAY, 1)
    rates /= np.quantile(rates, 1 - _BUYING)
    hurried = rng.integers(0, 2, drawn)
    patient = np.exp(rng.uniform(np.log(2), np.log(_MOST_PATIENCE + 1), drawn)).astype(np.int64)
    unseen = _turned_away(logged, rng)
    above, below = np.flatnonzero(rates >= 1), np.flatnonzero(rates < 1)
    jobs = np.vstack([logged, unseen])
    order = jobs[:, 0].argsort(kind="stable")
    buyers = np.append(above[: len(logged)], below[: len(unseen)])[order]
    seconds, lengths, sizes = jobs[order].T.astype(np.int64)
    patience = np.where(is_urgent, hurried, patient)[buyers]
    values = rates[buyers] * lengths * sizes * (TODAY_PER_HOUR * _SLOT_SECONDS / 3_600)
    return Jobs(seconds // _SLOT_SECONDS, lengths.copy(), values, patience, sizes=sizes.copy())


@cache
def _logged(folder: Path, name: str) -> Floats:
    """Rows of seconds since the first job, slots and servers."""
    servers, count = WHOLE_LOGS[name]
    with public_logs(folder, name) as paths:
        if paths[name].suffix == ".swf":
            rows = np.loadtxt(paths[name], comments=";", usecols=(1, 3, 4))
        else:
            cells = [line.split(",") for line in paths[name].read_text().splitlines()[1:]]
            rows = np.array(sorted((_seconds(each[0]), *map(float, each[1:3])) for each in cells))
    seconds, run_seconds, sizes = rows[(rows[:, 1:] > 0).all(axis=1)][:count].T
    lengths = np.ceil(run_seconds / _SLOT_SECONDS).clip(max=_LONGEST)
    return np.column_stack([seconds - seconds[0], lengths, np.ceil(sizes).clip(max=servers)])


def _seconds(text: str) -> float:
    return datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp()


def _turned_away(logged: Floats, rng: np.random.Generator) -> Floats:
    """The log again, with each few weeks in another order, and a slot's jobs kept or left whole."""
    slots, weeks = (
        (logged[:, 0] // unit).astype(np.int64) for unit in (_SLOT_SECONDS, _WEEK_SECONDS)
    )
    runs = np.split(np.arange(weeks[-1] + 1), range(_MIXED_WEEKS, weeks[-1] + 1, _MIXED_WEEKS))
    moved = np.concatenate([rng.permutation(run) for run in runs])
    seconds = logged[:, 0] + (moved[weeks] - weeks) * _WEEK_SECONDS
    is_kept = rng.random(slots[-1] + 1)[slots] < (1 - _BUYING) / _BUYING
    return np.column_stack([seconds, logged[:, 1:]])[is_kept & (seconds <= logged[-1, 0])]
