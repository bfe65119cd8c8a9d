"""Sells the same jobs again in many runs at once. Servers are only counted, not told apart."""

from typing import NamedTuple

import numpy as np

from learner.arrays import Flags, nearest
from learner.catalog import Catalog
from learner.observations.answers import Answers
from solver.arrays import Floats, Ints

# Time moves in steps of several slots if a sale could otherwise reach further than this.
_MOST_STEPS_AHEAD = 2_000


class Wishes(NamedTuple):
    """By job and run. A price is 0 if the job would not pay it, or it is not on offer."""

    patience: Ints  # An index into the model delays.
    price: Floats
    later_price: Floats


def resell(catalog: Catalog, jobs: Answers, wishes: Wishes, held: Floats) -> Floats:
    """The revenue of each run, for jobs in the order of time. Each takes its cheapest start.

    A job needs room for all of its length, but keeps only the run's share `held` of its servers.
    """
    reach = catalog.max_delay + catalog.lengths[-1]
    unit = -(-reach // _MOST_STEPS_AHEAD)
    steps = np.maximum(np.rint(jobs["length"] / unit), 1).astype(np.int64)
    wanted = jobs["jobs"] * jobs["size"] * (jobs["length"] / (steps * unit))
    # A thinned batch is sold whole, or as much of it as the servers could hold.
    sizes = wanted.clip(max=catalog.servers)
    counts = jobs["jobs"] * sizes / wanted
    delays = np.arange(0, catalog.max_delay + 1, unit)
    waits_for = nearest(catalog.model_delays, delays)[:, None] <= np.arange(
        len(catalog.model_delays)
    )
    latest = waits_for.sum(axis=0) - 1
    runs, width = wishes.price.shape[1], len(delays) + steps.max()

    revenue, order = np.zeros(runs), np.arange(len(delays))[:, None]
    # The free servers, by step from `origin` and by run. The hundredth absorbs rounding.
    idle = np.full((2 * width, runs), catalog.servers + 1e-2, np.float32)
    free, origin = idle.copy(), int(jobs["slot"][0]) // unit
    columns = jobs["slot"] // unit, steps, sizes, counts, jobs["later_delay"] // unit
    for job, (time, length, size, count, later) in enumerate(
        zip(*map(np.ndarray.tolist, columns), strict=True)
    ):
        if time - origin > width:
            free, origin = np.concatenate([free[time - origin :], idle])[: len(idle)], time
        price, later_price = wishes.price[job], wishes.later_price[job]
        has_later = later_price.any()
        if not (has_later or price.any()):
            continue
        coming = free[time - origin : time - origin + len(delays) + length - 1]
        if not has_later and coming[:length].min() >= size:
            coming[:length] -= size * held * (price > 0)
            revenue += count * price
            continue
        fits = _all_true(coming >= size, length) & (order <= latest[wishes.patience[job]])
        starts, paid = fits.argmax(axis=0), price * fits.any(axis=0)
        if has_later and later < len(fits):
            waits = fits[later:].any(axis=0) & (later_price > 0)
            starts = np.where(waits, later + fits[later:].argmax(axis=0), starts)
            paid = np.where(waits, later_price, paid)
        sold = paid.nonzero()[0]
        coming[starts[sold] + np.arange(length)[:, None], sold] -= size * held[sold]
        revenue += count * paid
    return revenue


def _all_true(flags: Flags, length: int) -> Flags:
    """For each row that begins `length` rows, whether all of those are true."""
    covered = 1
    while covered < length:
        step = min(covered, length - covered)
        flags, covered = flags[:-step] & flags[step:], covered + step
    return flags
