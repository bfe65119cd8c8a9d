"""What a user can say about a log."""

from dataclasses import dataclass
from datetime import tzinfo

from daemon.files.text.dates import DateOrder


@dataclass(frozen=True)
class LogOptions:
    """A column is given by its name, or its number from 1."""

    time_column: str | None = None
    duration_column: str | None = None
    end_column: str | None = None
    time_unit_seconds: float | None = None
    duration_unit_seconds: float | None = None
    date_order: DateOrder | None = None
    size_column: str | None = None
    # The jobs are to book their time limits, so the log must have them.
    with_limits: bool = False
    # Of dates that name none. Without it they are taken as UTC.
    time_zone: tzinfo | None = None
    start_column: str | None = None
    user_column: str | None = None
    amount_column: str | None = None
    wait_column: str | None = None
    limit_column: str | None = None
    id_column: str | None = None
    date_column: str | None = None

    @property
    def named(self) -> list[str]:
        """The columns of times that the user has named."""
        names = (self.time_column, self.duration_column, self.start_column, self.end_column)
        return [name for name in (*names, self.wait_column) if name]

    @property
    def has_header(self) -> bool:
        """If not, it may still have one."""
        return not self.named or not all(name.isdecimal() for name in self.named)
