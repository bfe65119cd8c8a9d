"""What a format's module hands over: its rows, and which columns say what."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from daemon.files.logs.amounts import AmountColumn
from daemon.files.logs.steps import Steps
from daemon.files.size_columns import SizeColumns
from daemon.files.text.column import Mask
from daemon.files.text.table import Table


class DateColumn(NamedTuple):
    at: int
    # Not named for one column of times, as `End Date` is for `End Time`.
    is_shared: bool


@dataclass
class LogColumns:
    """Indices. A run time comes from the first that is set of length, duration and end."""

    time: int | None = None
    length: int | None = None
    duration: int | None = None
    # Beside a duration, these two serve to check it. The start also gives the wait.
    start: int | None = None
    end: int | None = None
    # The time from arrival to start, for a log that lacks one of the two.
    wait: int | None = None
    # The time limit that stands in for a missing run time, and the one to book.
    limit: int | None = None
    booked_limit: int | None = None
    # By column, a test of whether a cell shows that its job never ran, and so used no limit.
    never_ran: dict[int, Callable[[str], bool]] = field(default_factory=dict)
    value: int | None = None
    max_delay: int | None = None
    state: int | None = None
    job_id: int | None = None
    user: int | None = None
    amount: AmountColumn | None = None
    sizes: SizeColumns = field(default_factory=SizeColumns)
    # By column, the seconds in a bare number, where the format lays that down.
    units: dict[int, float] = field(default_factory=dict)
    # By column, where its dates are if it turns out to hold only times of day.
    dates: dict[int, DateColumn] = field(default_factory=dict)
    # What the names leave in doubt, as sentences.
    doubts: list[str] = field(default_factory=list)

    @property
    def is_priced(self) -> bool:
        return self.length is not None or self.value is not None


class Source(NamedTuple):
    format: str
    # Not read yet.
    table: Table
    columns: LogColumns
    steps: Steps | None = None
    # The machine's number of servers, if the log states it.
    capacity: int | None = None
    # Given the rows that are jobs, says what the format leaves in doubt about them.
    notes: Callable[[Mask], list[str]] | None = None
