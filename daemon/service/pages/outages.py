"""Which servers are out, why, and how old that news is."""

from collections.abc import Iterator
from typing import NamedTuple

from daemon.ledger.blocks import Block
from daemon.ledger.pool import Pool
from daemon.market import Outage
from daemon.market.rules import SECOND_US
from daemon.service.pages.words import Clock, natural
from daemon.service.selling.view import MarketView
from daemon.wording import some_of, span

_MOST_OUTAGES = 6
_STALE_SECONDS = 120  # Twice the longest that a runner waits between two reports.
_CAUSES = {
    "down": "Down in Slurm",
    "drained": "Drained in Slurm",
    "unknown": "Unknown to Slurm",
    "reservation": "Reserved by someone else",
    "job": "Held by a job with no booking",
    "unhealthy": "Failed its health command",
}


class Absence(NamedTuple):
    outage: Outage
    block: Block | None  # None for an outage in the config.

    @property
    def fault(self) -> str:
        """What the runner found, if it was the runner."""
        if not (self.block and self.block.is_fault):
            return ""
        detail = f": {self.block.reason.rstrip('.')}" * bool(self.block.reason)
        return f"{_CAUSES[self.block.source]}{detail}."

    def names(self, pool: Pool) -> str:
        return some_of(sorted(map(pool.label, self.outage.servers), key=natural))


def absences(pool: Pool, now_us: int) -> list[Absence]:
    """Those that have not ended, the earliest first."""
    found = [Absence(outage, None) for outage in pool.planned]
    found += [Absence(block.outage, block) for block in pool.blocks]
    coming = (each for each in found if each.outage.until_us > now_us)
    return sorted(coming, key=lambda each: (max(each.outage.from_us, now_us), each.outage.servers))


def outage_notes(view: MarketView, clock: Clock) -> Iterator[str]:
    """The operator's own reasons are left out, since anyone may read the status page."""
    now_us = clock.now_us
    coming = absences(view.pool, now_us)
    # Each server that is out now gets its reason, however many there are.
    most = max(_MOST_OUTAGES, sum(each.outage.from_us <= now_us for each in coming if each.fault))
    for each in coming[:most]:
        when = clock.open_period(each.outage.from_us, each.outage.until_us)
        yield f"Out {when}: {each.names(view.pool)}. {each.fault}".rstrip()
    if len(coming) > most:
        yield f"Later outages, not listed: {len(coming) - most:,}."
    faults = (block.made_us for block in view.pool.blocks if block.is_fault)
    if heard_us := view.reported_us or max(faults, default=0):
        seconds = max(now_us - heard_us, 0) // SECOND_US
        doubt = " Check the runner and the cluster, since more may have changed."
        yield f"The runner last reported {span(seconds)} ago.{doubt * (seconds > _STALE_SECONDS)}"
    elif view.config.running:
        yield "The runner has not reported, so servers are sold whether or not they work."
