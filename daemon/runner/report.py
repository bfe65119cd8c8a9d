"""What one comparison of a market found, and what was done about it."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field

import structlog

from daemon.runner.programs import Failed

log = structlog.get_logger()


@dataclass
class Report:
    market: str
    is_dry_run: bool = False
    # Such as ("create", "the reservation …"). In a dry run, what would be done.
    actions: list[tuple[str, str]] = field(default_factory=list)
    # By a booking's id, why it is not honoured.
    problems: dict[str, str] = field(default_factory=dict)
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
