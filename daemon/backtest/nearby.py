"""Moves copies of logged jobs to the same time in nearby weeks, to stand for unseen buyers.

That keeps the log's rhythm and its trend, which a learner would otherwise take for a change in what
buyers pay.
"""

import math

import numpy as np

from daemon.wording import HOUR_SECONDS
from solver.arrays import Ints

# A copy moves by whole weeks, or by the longest of these that the log holds twice.
_PERIODS_SECONDS = (7 * 24 * HOUR_SECONDS, 24 * HOUR_SECONDS, HOUR_SECONDS)
_BLOCK_PERIODS = 4
# Jobs that arrive together often have one buyer, so they are copied or left out together.
_BATCH_SECONDS, _LEAST_BATCHES = 1_800, 500


class NearbyWeeks:
    """For jobs that arrive in these slots, which never fall."""

    def __init__(self, slots: Ints, slot_seconds: float, rng: np.random.Generator) -> None:
        offsets, self._rng = slots - slots[0], rng
        extent = int(offsets[-1]) + 1
        periods = (max(round(seconds / slot_seconds), 1) for seconds in _PERIODS_SECONDS)
        self._period = period = next((each for each in periods if 2 * each <= extent), 1)
        batch_slots = max(min(round(_BATCH_SECONDS / slot_seconds), extent // _LEAST_BATCHES), 1)
        self._batches = np.unique(offsets // batch_slots, return_inverse=True)[1]

        # A copy stays in its block of a few periods. The last block also takes what is left over.
        block_slots = period * _BLOCK_PERIODS
        last_block = max(extent // block_slots - 1, 0)
        block = (offsets // block_slots).clip(max=last_block)
        # A job's places are the slots of its block that have its time of the week.
        first = block * block_slots + offsets % period
        self._first_slots, self._own_places = slots[0] + first, (offsets - first) // period
        self._places = np.where(
            block < last_block, _BLOCK_PERIODS, (extent - 1 - first) // period + 1
        )
        blocks, block_of = np.unique(block, return_inverse=True)
        self._turns = (rng.random(len(blocks))[block_of] * (self._places - 1)).astype(np.int64)

    def elsewhere(self) -> list[Ints]:
        """The slots of every job's first copy, then of its second, and so on."""
        return [self._moved(copy) for copy in range(min(self._places.min(), _BLOCK_PERIODS) - 1)]

    def copies(self, per_job: float) -> tuple[Ints, Ints]:
        """That many copies of each job on average: the job that each copies, and its slot."""
        jobs, slots = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
        for copy in range(math.ceil(per_job)):
            luck = self._rng.random(self._batches[-1] + 1)[self._batches]
            jobs.append(np.flatnonzero(luck < per_job - copy))
            slots.append(self._moved(copy)[jobs[-1]])
        return np.concatenate(jobs), np.concatenate(slots)

    def _moved(self, copy: int) -> Ints:
        shifts = 1 + (self._turns + copy) % (self._places - 1).clip(min=1)
        places = (self._own_places + shifts) % self._places
        slots: Ints = self._first_slots + places * self._period
        return slots
