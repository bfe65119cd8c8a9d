"""Carries out the operator's commands on a market's servers: block, unblock, pause and resume."""

import hashlib
from dataclasses import replace

from daemon.ledger.blocks import OPERATOR, Block
from daemon.ledger.pool import Pool
from daemon.market import Failure, Outage
from daemon.market.outages import Clearing
from daemon.market.rules import NEVER_US
from daemon.protocol.operator import BlockServers, Pause, Resume, Unblock
from daemon.protocol.results import ServersResult
from daemon.wording import some_of

ServersCommand = BlockServers | Unblock | Pause | Resume

_MOST_BLOCKS = 1000


def pool_after(pool: Pool, command: ServersCommand, now_us: int) -> Pool | Failure:
    if isinstance(command, Pause | Resume):
        return replace(pool, is_paused=isinstance(command, Pause))
    numbers = pool.numbers()
    if unknown := [name for name in command.servers if name not in numbers]:
        known = some_of([pool.label(each) for each in sorted(set(numbers.values()))])
        message = f"servers: this market has no server {unknown[0][:128]!r}; it has {known}"
        return Failure(None, "invalid_request", message)
    servers = {numbers[name] for name in command.servers}
    standing = [block for block in pool.blocks if block.outage.until_us > now_us]
    if isinstance(command, Unblock):
        return replace(pool, blocks=_without(standing, servers, command.block))
    outage = Outage(tuple(sorted(servers)), command.since or 0, command.until or NEVER_US)
    if outage.until_us <= now_us:
        return Failure(None, "invalid_request", "until: must not be in the past")
    if any(block.outage == outage and block.source == OPERATOR for block in standing):
        return pool
    if sum(not block.is_fault for block in standing) >= _MOST_BLOCKS:
        message = f"market: it already has the limit of {_MOST_BLOCKS} blocks; remove some first"
        return Failure(None, "conflict", message)
    id_ = hashlib.sha256(repr((outage, now_us)).encode()).hexdigest()[:8]
    return replace(pool, blocks=(*standing, Block(id_, outage, OPERATOR, command.reason, now_us)))


def _without(blocks: list[Block], servers: set[int], id_: str | None) -> tuple[Block, ...]:
    kept = []
    for block in blocks:
        left = block.outage.servers
        # A fault that the runner reported is lifted only by its id, and returns if it is reported
        # again.
        if id_ == block.id or (id_ is None and not block.is_fault):
            left = tuple(each for each in left if servers and each not in servers)
        if left:
            kept.append(block._replace(outage=block.outage._replace(servers=left)))
    return tuple(kept)


def worked_out(result: ServersResult) -> ServersResult:
    """Work out a dry run's changes. This can take seconds, so keep it off the selling thread."""
    if result.calendar is None:
        return result
    clearing = Clearing(result.calendar)
    changes = list(clearing.changes())
    return result.with_effects(changes, clearing.doomed)
