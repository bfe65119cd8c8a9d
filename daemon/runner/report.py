"""What one comparison of a market found, and what was done about it."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import structlog

from daemon.protocol.operator import FaultCause
from daemon.runner.programs import Failed

log = structlog.get_logger()

_PREDICATES: dict[FaultCause, str] = {
    "down": "down",
    "drained": "drained",
    "unknown": "not a node that Slurm can give",
    "reservation": "reserved by someone else",
    "job": "held by a job with no booking",
    "unhealthy": "failing its health command",
}


class Obstacle(NamedTuple):
    """Why a server cannot be delivered for a time. Times are whole seconds since the epoch."""

    server: str
    cause: FaultCause
    detail: str = ""
    since: int | None = None
    until: int | None = None
    is_confirmed: bool = False

    def predicate(self) -> str:
        return _PREDICATES[self.cause] + f" ({self.detail})" * bool(self.detail)

    def describe(self) -> str:
        return f"{self.server} is {self.predicate()}"


@dataclass
class Report:
    market: str
    is_dry_run: bool = False
    # Such as ("create", "the reservation …"). In a dry run, what would be done.
    actions: list[tuple[str, str]] = field(default_factory=list)
    # By a booking's id, why it is not honoured.
    problems: dict[str, str] = field(default_factory=dict)
    # Those of them that run, and whose buyers get nothing.
    failing: set[str] = field(default_factory=set)
    obstacles: list[Obstacle] | None = None  # None if they could not be found out.
    unable: dict[str, str] = field(default_factory=dict)  # By client, why it cannot run jobs.
    # What went wrong with no harm to a booking so far, such as tidying up after one.
    troubles: list[str] = field(default_factory=list)

    async def act(self, action: str, what: str, do: Callable[[], Awaitable[object]]) -> str | None:
        """Returns the cause if it failed."""
        if not self.is_dry_run:
            try:
                await do()
            except Failed as error:
                return f"cannot {action} {what}: {error}"
            log.info(f"did {action}", market=self.market, what=what)
        self.actions.append((action, what))
        return None
