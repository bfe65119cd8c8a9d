"""What the runner has last said of a market: its faults, and the clients that cannot run jobs."""

import hashlib
from dataclasses import replace

import structlog

from daemon.ledger import Totals
from daemon.ledger.blocks import Block
from daemon.ledger.pool import Pool
from daemon.market import Outage
from daemon.market.outages import Verdict
from daemon.market.rules import NEVER_US
from daemon.protocol.operator import Fault, ReportFaults


class Reports:
    """The faults are stored as blocks. The rest is not stored, since every report repeats it."""

    def __init__(self, market: str) -> None:
        self.heard_us: int | None = None
        self.unable: dict[str, str] = {}
        self._log = structlog.get_logger().bind(market=market)
        self._room: object = None

    def hear(self, report: ReportFaults, pool: Pool, now_us: int) -> Pool:
        """The pool with the report's faults. If they are not new, the same object is returned."""
        for client, cause in report.unable.items() - self.unable.items():
            self._log.warning(
                "a client cannot run jobs, and is declined", client=client, cause=cause
            )
        self.heard_us, self.unable = now_us, report.unable
        old = {block.id: block for block in pool.blocks if block.is_fault}
        new = {block.id: block for _, block in _blocks(report, pool, now_us)}
        if new.keys() == old.keys():
            return pool
        kept = (block for block in pool.blocks if not block.is_fault or block.id in new)
        return replace(pool, blocks=(*kept, *(new[id_] for id_ in new if id_ not in old)))

    def has_more_room(self, totals: Totals) -> bool:
        """Whether servers have been freed since this was last asked."""
        before, self._room = self._room, (totals.releases, totals.cancellations, totals.moves)
        return before != self._room


def verdict_of(report: ReportFaults, pool: Pool, now_us: int, latest_start_us: int) -> Verdict:
    confirmed = (block.outage for fault, block in _blocks(report, pool, now_us) if fault.confirmed)
    return Verdict(tuple(confirmed), latest_start_us)


def is_worth_recording(before: Pool, after: Pool) -> bool:
    """On a busy cluster, other people's jobs come and go with every report."""
    return any(block.source != "job" for block in {*before.blocks} ^ {*after.blocks})


def _blocks(report: ReportFaults, pool: Pool, now_us: int) -> list[tuple[Fault, Block]]:
    """Unknown servers are left out, since the runner may have read a newer config."""
    numbers, found = pool.numbers() if report.faults else {}, []
    for fault in report.faults:
        servers = tuple(sorted({numbers[name] for name in fault.servers if name in numbers}))
        outage = Outage(servers, fault.since or 0, fault.until or NEVER_US)
        if servers and outage.until_us > max(now_us, outage.from_us):
            id_ = hashlib.sha256(repr((outage, fault.cause, fault.detail)).encode()).hexdigest()[
                :12
            ]
            found.append((fault, Block(id_, outage, fault.cause, fault.detail, now_us)))
    return found
