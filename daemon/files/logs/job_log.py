"""The jobs that a log holds, and what became of its other rows."""

from dataclasses import dataclass
from enum import Enum
from pathlib import Path

import numpy as np

from daemon.files.logs.period import main_period
from daemon.files.sizes import Sizes
from solver.arrays import Floats, Ints


class Skip(Enum):
    """Why a row is not a job. A row counts under the first reason that fits."""

    OTHER_RECORD = "records of other kinds"
    STEP = "steps folded into their job"
    UNREADABLE = "unreadable"
    STILL_RUNNING = "still running"
    NO_RUN_TIME = "with no run time"
    NO_ARRIVAL_TIME = "with no arrival time"


@dataclass(frozen=True, eq=False)
class JobLog:
    """The arrays have one entry a job, in the order of arrival; None if the log does not say."""

    path: Path
    # The format, and the columns and units that were used.
    description: str
    row_count: int
    skipped: dict[Skip, int]
    first_unreadable: str | None
    # Each job's row in the file, from 0.
    rows: Ints
    times_us: Ints | None
    # A log has one of these two.
    lengths: Ints | None
    durations_us: Ints | None
    values: Floats | None
    max_delays: Ints | None
    # How many jobs have their time limit in place of a run time.
    time_limits_used: int
    sizes: Sizes | None = None
    # Only if they were asked for. 0 for a job with none.
    limits_us: Ints | None = None
    # What the reader had to decide, or could not tell, as sentences.
    notes: tuple[str, ...] = ()
    # A number from 0 for each distinct user. A job with no user has a number of its own.
    users: Ints | None = None
    # From arrival to start. 0 for a job whose wait is not known.
    waits_us: Ints | None = None
    # What each job was billed, in the log's currency. NaN for a job with no amount.
    amounts: Floats | None = None
    # The machine's number of servers, if the log states it, in the same unit as the sizes.
    capacity: int | None = None

    def lengths_in(self, slot_us: int) -> Ints:
        if self.lengths is not None:
            return self.lengths
        assert self.durations_us is not None
        return -(-self.durations_us // slot_us)

    def booked_lengths_in(self, slot_us: int) -> Ints:
        """The time limit where there is one to book, and else the run time."""
        lengths = self.lengths_in(slot_us)
        if self.limits_us is None:
            return lengths
        return np.where(self.limits_us > 0, -(-self.limits_us // slot_us), lengths)

    def main_period(self) -> slice:
        """The jobs, without any few that came long before or after the rest."""
        return slice(0, len(self.rows)) if self.times_us is None else main_period(self.times_us)

    def facts(self) -> list[str]:
        """How the log was read, and what became of its rows."""
        facts = [f"Read {self.path}: {self.description}.", f"{self.accounting()}."]
        if self.first_unreadable:
            facts.append(f"The first unreadable row: {self.first_unreadable}.")
        return [*facts, *self.notes]

    def accounting(self) -> str:
        reasons = ", ".join(f"{n:,} {why.value}" for why, n in self.skipped.items() if n)
        skipped = f"{sum(self.skipped.values()):,} skipped" + (f": {reasons}" if reasons else "")
        rows = "1 row" if self.row_count == 1 else f"{self.row_count:,} rows"
        return f"{rows}, {len(self.rows):,} used, {skipped}"
