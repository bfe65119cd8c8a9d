"""Keeps the time limits of a reservation's jobs in step with its booking."""

import math
from collections.abc import Iterable
from functools import partial

from daemon.protocol.slurm import minutes_that_fit
from daemon.runner.report import Report
from daemon.runner.scontrol import Job, Reservation, Slurm

# A job whose limit ends this close to its booking's end has asked for all of the booking.
_ALL_OF_IT_SECONDS = 90


class JobLimits:
    """One pass over the jobs' time limits. `most_minutes` is the partition's `MaxTime`."""

    def __init__(
        self, slurm: Slurm, report: Report, now: int, most_minutes: float = math.inf
    ) -> None:
        self._slurm, self._report, self._now = slurm, report, now
        self.most_minutes = most_minutes

    async def lengthen(self, jobs: Iterable[Job], old_end: int, new: Reservation) -> bool:
        """Jobs that asked for all of the booking get the added time. Returns whether all did."""
        begin, causes = max(new.start, self._now), []
        # A waiting job that asks for more than the partition allows would never start.
        minutes = int(min(minutes_that_fit(new.end - begin), self.most_minutes))
        for job in jobs:
            end = job.end if job.is_running else begin + job.limit_minutes * 60
            if end < old_end - _ALL_OF_IT_SECONDS:
                continue
            if job.is_running and end < new.end:
                lengthen = partial(self._slurm.set_end, job, new.end)
            elif not job.is_running and job.limit_minutes < minutes:
                lengthen = partial(self._slurm.set_limit, job, minutes)
            else:
                continue
            what = f"the time limit of the job {job.id} to the end of its booking"
            if cause := await self._report.act("raise", what, lengthen):
                causes.append(cause)
        self._report.troubles += causes
        return not causes

    async def fit_waiting(self, jobs: Iterable[Job], end: int) -> None:
        """A job that asks for more than is left would never start if another booking follows."""
        minutes = minutes_that_fit(end - self._now)
        for job in jobs:
            if not job.is_running and 1 <= minutes < job.limit_minutes:
                what = f"the time limit of the job {job.id} to {minutes} min"
                lower = partial(self._slurm.set_limit, job, minutes)
                if cause := await self._report.act("lower", what, lower):
                    self._report.troubles.append(cause)
