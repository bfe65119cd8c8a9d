"""The time of the present step, and the ledger's time, which never runs backwards."""

from collections.abc import Sequence

import structlog

from daemon.ledger import Changes, Ledger, Tenure
from daemon.market.rules import SECOND_US
from daemon.protocol.times import timestamp
from daemon.service.selling.clock import Clock

# The daemon steps each second. After a longer gap, or a larger jump of the clock, it assumes that
# it has missed requests.
_GAP_SECONDS = 2.0
_JUMP_SECONDS = 0.5
# An idle daemon stores the time this often, so that a restart notices a clock that went back.
_STORED_EVERY_US = 60 * SECOND_US

log = structlog.get_logger()


class LedgerTime:
    def __init__(self, clock: Clock, ledger: Ledger) -> None:
        self.now = clock.now()
        # The latest time that any daemon's clock has shown. New entries are dated with it.
        self.latest_us = self.now.wall_us
        self._clock, self._ledger = clock, ledger
        self._stored_us = 0

    @property
    def clock_behind_seconds(self) -> float:
        return max(self.latest_us - self.now.wall_us, 0) / SECOND_US

    @property
    def is_due_to_be_stored(self) -> bool:
        return self.latest_us >= self._stored_us + _STORED_EVERY_US

    def read_clocks(self) -> bool:
        """Return whether the process stood still, or the time of day jumped, since last time."""
        before, self.now = self.now, self._clock.now()
        self.latest_us = max(self.latest_us, self.now.wall_us)
        passed = self.now.steady - before.steady
        jump = (self.now.wall_us - before.wall_us) / SECOND_US - passed
        if abs(jump) > _JUMP_SECONDS:
            log.warning("the clock jumped", seconds=round(jump, 3))
        return abs(jump) > _JUMP_SECONDS or passed > _GAP_SECONDS

    def read_ledger(self) -> None:
        stored_us = self._ledger.latest_us()
        if stored_us > self.latest_us + _STORED_EVERY_US:
            event = "the clock is behind the ledger; new entries get the ledger's time"
            log.warning(event, ledger_time=timestamp(stored_us))
        self.latest_us = max(self.latest_us, stored_us)

    def commit(self, changes: Sequence[tuple[Tenure, Changes]]) -> None:
        """Commit the changes at the ledger's time, which also stores that time."""
        self.latest_us = self._stored_us = self._ledger.commit(changes, self.latest_us)
