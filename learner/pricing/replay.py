"""What several policies would earn from the market's own recent jobs.

The jobs keep their real times, lengths and sizes, so bursts and large jobs count as they really do.
Whether each buys is drawn from the demand, with the same luck for every policy. Servers are only
counted, not told apart, and all the policies are run at once as the rows of one array.
"""

from typing import NamedTuple

import numpy as np

from learner.arrays import nearest
from learner.catalog import Catalog
from solver.arrays import Floats, Ints

_MOST_JOBS = 3_000  # The time that a replay takes is in proportion.
# Small jobs are merged into fewer, larger ones, up to this share of the servers.
_MERGED_SHARE = 1 / 25
# Time moves in steps of several slots if a sale could otherwise reach further than this.
_MOST_STEPS_AHEAD = 500


class Jobs(NamedTuple):
    """In the order of arrival. Each stands for `counts` jobs like it, itself included."""

    slots: Ints
    sizes: Ints
    lengths: Ints
    counts: Floats
    delays: Ints  # Those that they met, or NO_START.


class Policies(NamedTuple):
    """Both arrays are (start, policy, backlog, length group), for the first start and the later.

    `tails` has one more axis in front: the chance that a job pays that rate and waits each delay.
    """

    rates: Floats
    tails: Floats
    later: int  # An index into the model delays.


def replay(
    catalog: Catalog, jobs: Jobs, policies: Policies, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """By policy: the revenue for each slot, and the revenue and work if no job had to wait."""
    rates, tails, later = policies
    waiting, is_split = tails[np.maximum(np.arange(len(tails)), later)], rates[1] < rates[0]
    # By start, length group, policy, backlog and the delay that a job meets, the last being none.
    chances = np.stack([tails[:, 0] - is_split * waiting[:, 0], is_split * waiting[:, 1]])
    chances = np.pad(chances.transpose(0, 4, 2, 3, 1), [(0, 0)] * 4 + [(0, 1)])
    keenest = chances.sum(axis=0).max(axis=(1, 2, 3)) + 1e-9

    groups = catalog.length_groups(jobs.lengths)
    rows, slots, sizes, span = _sample(catalog, jobs, keenest[groups], rng)
    groups, lengths = groups[rows], jobs.lengths[rows]
    luck = rng.random(len(rows)) * keenest[groups]
    states = _sell(catalog, chances, later, slots, sizes, lengths, groups, luck)
    # What each job was expected to pay for the room that it met is far steadier than what it paid.
    expected = (chances * rates.transpose(0, 3, 1, 2)[..., None]).sum(axis=0)
    weights = sizes * lengths / keenest[groups] / span
    met = expected.reshape(len(expected), -1)[groups[:, None], states]
    return weights @ met, *(
        weights @ each[groups, :, 0, 0] for each in (expected, chances.sum(axis=0))
    )


def _sample(
    catalog: Catalog, jobs: Jobs, keenest: Floats, rng: np.random.Generator
) -> tuple[Ints, Ints, Floats, float]:
    """The latest jobs that might buy: their rows, slots and sizes, and the slots that they span."""
    slots = np.diff(jobs.slots, prepend=jobs.slots[0]).clip(0).cumsum()
    work = jobs.sizes * jobs.lengths.astype(np.float64)
    wanted = jobs.counts * keenest
    kept = np.maximum(
        work * (_MOST_JOBS / (wanted @ work)), jobs.sizes / (_MERGED_SHARE * catalog.servers)
    ).clip(max=1)
    if wanted.sum() <= _MOST_JOBS:
        kept[:] = 1
    expected = wanted * kept
    first = int((expected[::-1].cumsum() > _MOST_JOBS).sum().clip(max=len(slots) - 1))
    copies = (expected + rng.random(len(slots))).astype(np.int64)[first:]
    rows = first + np.repeat(np.arange(len(copies)), copies)
    # The jobs that were not heard did not all come in the same slot as one that was.
    is_copy = np.diff(rows, prepend=-1) == 0
    times = np.where(is_copy, rng.choice(slots[first:], len(rows)), slots[rows])
    order = times.argsort(kind="stable")
    rows = rows[order]
    return rows, times[order], jobs.sizes[rows] / kept[rows], float(slots[-1] - slots[first] + 1)


def _sell(
    catalog: Catalog,
    chances: Floats,
    later: int,
    slots: Ints,
    sizes: Floats,
    lengths: Ints,
    groups: Ints,
    luck: Floats,
) -> Ints:
    """For each job and policy, the policy, backlog and delay that it met, as one index."""
    reach, servers = catalog.max_delay + catalog.lengths[-1], catalog.servers
    unit = max(catalog.period_slots, -(-reach // _MOST_STEPS_AHEAD))
    steps = np.maximum(np.rint(lengths / unit), 1).astype(np.int64)
    sizes = (sizes * lengths / (steps * unit)).clip(max=servers)
    # After a gap longer than any sale reaches, the servers are idle however long it was.
    times = np.diff(slots // unit, prepend=slots[:1] // unit).clip(0, reach // unit + 1).cumsum()
    delays = np.arange(0, catalog.max_delay + 1, unit)
    later_step = min(round(int(catalog.model_delays[later]) / unit), len(delays) - 1)

    _, group_count, count, backlogs, met = chances.shape
    buys, waits = (
        list(each.reshape(group_count, -1)) for each in (chances.sum(axis=0), chances[1])
    )
    idle = np.arange(count) * backlogs * met
    delay_of_step = np.append(nearest(catalog.model_delays, delays), met - 1)
    backlog_of_step = np.minimum(delay_of_step, backlogs - 1) * met
    horizon = times.max(initial=0) + len(delays) + steps.max(initial=0) + 1
    free = np.full((count, horizon), servers + 1e-2, np.float32)
    fits, states = np.ones((count, len(delays) + 1), np.bool_), []
    columns = times, steps, sizes, groups, luck
    for time, length, size, group, drawn in zip(*map(np.ndarray.tolist, columns), strict=True):
        coming, state = free[:, time : time + len(delays) + length], idle
        starts = np.zeros(count, np.int64)
        if coming[:, 1 : length + 1].min() < size:
            blocked = (coming < size).cumsum(axis=1, dtype=np.int16)
            np.equal(blocked[:, length:], blocked[:, :-length], out=fits[:, :-1])
            starts = fits.argmax(axis=1)
            first_free = (coming[:, 1:] >= min(catalog.sizes[0], size)).argmax(axis=1)
            state = idle + backlog_of_step[np.minimum(first_free, starts)] + delay_of_step[starts]
        states.append(state)
        if later_step:
            starts = np.maximum(starts, later_step * (waits[group][state] > drawn))
        is_sold = buys[group][state] > drawn
        for start in set(starts[is_sold].tolist()):
            taken = (is_sold & (starts == start)) * size
            coming[:, start + 1 : start + length + 1] -= taken[:, None]
    return np.array(states, np.int64).reshape(-1, count)
