"""Compares the config with the cluster, before anything is sold. It changes nothing."""

import asyncio
import shutil
from collections.abc import AsyncIterator, Iterator, Mapping
from contextlib import closing
from typing import Literal, NamedTuple

from daemon.config import Config, MarketConfig
from daemon.config.running import Identity, SlurmConfig
from daemon.ledger import LedgerRefused, LedgerUnavailable, make_ledger
from daemon.ledger.journal import slurm_identities
from daemon.ledger.pool import Pool
from daemon.runner import obstacles
from daemon.runner.accounts import Accounts, identities_of
from daemon.runner.gpus import gpu_faults, why_no_gpus
from daemon.runner.health import check_health, servers_of
from daemon.runner.programs import Failed
from daemon.runner.scontrol import Fields, Slurm, most_minutes, version_of
from daemon.wording import counted, some_of, span

_OLDEST_TESTED = 22, 5
_HEALTH_AT_ONCE = 64


class Finding(NamedTuple):
    """A warning is of something that may pass, or that may be meant."""

    level: Literal["ok", "warning", "fault"]
    text: str


async def findings(config: Config, name: str) -> AsyncIterator[Finding]:
    market = config.markets[name]
    if config.api is None:
        text = "the config has no [api], so servers are sold whether or not they work"
        yield Finding("warning", text)
    try:
        with closing(make_ledger(config.ledger)) as ledger:
            ledger.connect(write=False)
            stored, pool = slurm_identities(ledger), Pool.read(ledger, name, market, 0)
    except (LedgerRefused, LedgerUnavailable) as error:
        stored, pool = {}, Pool.read(None, name, market, 0)
        path = config.ledger.sqlite_path
        if not path or path.exists():  # Before the daemon's first start there is no file.
            yield Finding("warning", f"cannot read the ledger: {error}")
    found = _of_slurm(market, stored) if market.slurm else _of_commands(name, market, pool.hosts)
    try:
        async for finding in found:
            yield finding
    except Failed as error:
        yield Finding("fault", f"cannot ask Slurm: {error}")


async def _of_slurm(market: MarketConfig, stored: Mapping[str, Identity]) -> AsyncIterator[Finding]:
    slurm, config = Slurm(), market.slurm
    assert config
    settings = await slurm.settings()
    version = f"Slurm {settings.get('SLURM_VERSION')}"
    if config.gpus and (cause := why_no_gpus(settings)):
        yield Finding("fault", cause)
        return
    if version_of(settings) < _OLDEST_TESTED:
        yield Finding("warning", f"{version} is older than 22.05, the oldest that is tested")
    else:
        yield Finding("ok", f"{version} answers")
    if await slurm.may_reserve():
        yield Finding("ok", "this user may make reservations")
    else:
        yield Finding("fault", "this user may not make reservations; run it as root or SlurmUser")
    if (partition := await slurm.partition(config.partition)) is None:
        named = f"partition {config.partition}" if config.partition else "default partition"
        yield Finding("fault", f"Slurm has no {named}; set slurm.partition to one that it has")
        return
    config = config.model_copy(update={"partition": partition["PartitionName"]})
    for finding in (
        *_of_partition(market, config, partition, settings),
        *await _of_nodes(slurm, market, config, settings),
    ):
        yield finding
    associations, identities = await slurm.associations(settings), identities_of(config, stored)
    unable = Accounts(associations, partition).unable(identities)
    for client, cause in unable.items():
        yield Finding("fault", f"the client {client!r} cannot run jobs: {cause}")
    if associations is None and any(not each.users for each in identities.values()):
        text = "Slurm does not enforce associations, so anyone can use an account's reservation"
        yield Finding("warning", text)
    if not identities:
        text = (
            "no client can buy yet; map each with `slotprice admin client set`, or in slurm.users"
        )
        yield Finding("warning", text)
    elif able := len(identities) - len(unable):
        yield Finding("ok", f"{counted(able, 'client')} can run jobs")


def _of_partition(
    market: MarketConfig, config: SlurmConfig, partition: Fields, settings: Fields
) -> Iterator[Finding]:
    name, most = f"the partition {config.partition}", 60 * most_minutes(partition)
    longest = market.lengths[-1] * float(market.slot_seconds)
    if longest > most:
        yield Finding(
            "fault",
            f"{name} has a MaxTime of {span(most)}, which would cut short the job of a booking of"
            f" {span(longest)}; raise it, or lower the market's lengths",
        )
    else:
        yield Finding("ok", f"the MaxTime of {name} allows the longest booking, {span(longest)}")
    largest, most_nodes = market.nodes_for(market.sizes_on_sale[-1]), partition.get("MaxNodes", "")
    if most_nodes.isdecimal() and largest > int(most_nodes):
        yield Finding(
            "fault", f"{name} has MaxNodes={most_nodes}, and a booking may have {largest}"
        )
    if partition.get("ReqResv") != "YES":
        yield Finding("warning", f"{name} lacks ReqResv=YES, so jobs can use its nodes unpaid")
    # Slurm shows DefMemPerCPU in place of DefMemPerNode where that is set.
    shares = "DefMemPerCPU" in settings | partition or "DefMemPerGPU" in (
        settings.get("JobDefaults", "") + partition.get("JobDefaults", "")
    )
    if config.gpus and "MEMORY" in settings.get("SelectTypeParameters", "") and not shares:
        text = f"one job would take all of a node's memory; give {name} a DefMemPerGPU"
        yield Finding("fault", text)


async def _of_nodes(
    slurm: Slurm, market: MarketConfig, config: SlurmConfig, settings: Fields
) -> list[Finding]:
    nodes, names = await slurm.nodes(), dict.fromkeys(map(config.node_of, market.hosts))
    alike: dict[tuple[str, str], list[str]] = {}
    unfit = list(obstacles.of_nodes(names, nodes, config))
    for obstacle in unfit:
        alike.setdefault((obstacle.cause, obstacle.predicate()), []).append(obstacle.server)
    for name, cause in gpu_faults(market, settings, nodes).items():
        alike.setdefault(("unknown", cause), []).append(name)
    found = [
        Finding("fault" if cause == "unknown" else "warning", f"{some_of(some)}: {text}")
        for (cause, text), some in alike.items()
    ]
    return found or [Finding("ok", f"{counted(len(names), 'node')} in the partition, all up")]


async def _of_commands(
    name: str, market: MarketConfig, hosts: Mapping[int, str]
) -> AsyncIterator[Finding]:
    commands, room = market.commands, asyncio.Semaphore(_HEALTH_AT_ONCE)
    assert commands
    if missing := [program for program in commands.programs if not shutil.which(program)]:
        yield Finding("fault", f"missing or not executable: {some_of(missing)}")
        return
    yield Finding("ok", "each command's program can be run")

    async def check(server: str, number: str) -> Finding | None:
        try:
            async with room:
                await check_health(name, market, server, number)
        except Failed as error:
            return Finding("warning", f"{server} fails its health command: {error}")
        return None

    if commands.health:
        servers = servers_of(market, hosts)
        ill = list(filter(None, await asyncio.gather(*map(check, servers, servers.values()))))
        for finding in ill or [Finding("ok", f"{counted(len(servers), 'server')}, all healthy")]:
            yield finding
