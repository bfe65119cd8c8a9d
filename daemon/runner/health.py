"""Calls the operator's health command for each server, again and again. None waits for another."""

import asyncio
import shutil
from collections.abc import Callable, Mapping
from typing import NamedTuple

from daemon.config import MarketConfig
from daemon.runner.duties import Duty
from daemon.runner.evidence import Evidence
from daemon.runner.programs import Failed, environment_with, run_program
from daemon.runner.report import Obstacle, Report

_AT_ONCE = 64
_BROKEN = 2  # The exit status that monitoring plugins use for "critical".


class _Illness(NamedTuple):
    obstacle: Obstacle
    ends_bookings: bool


def servers_of(config: MarketConfig, hosts: Mapping[int, str]) -> dict[str, str]:
    """Each server's number, by its name or else by that number. It is empty for a new name."""
    numbers = {name: str(number) for number, name in hosts.items()}
    named = {name: numbers.get(name, "") for name in config.hosts}
    return named or {str(number): str(number) for number in range(config.servers)}


async def check_health(market: str, config: MarketConfig, server: str, number: str) -> None:
    """Raises `Failed` for a server that is not fit."""
    assert config.commands and config.commands.health
    fields = {"MARKET": market, "NUMBER": number, "HOST": server if config.hosts else ""}
    variables = environment_with({f"SLOTPRICE_SERVER_{key}": fields[key] for key in fields})
    await run_program(config.commands.health, config.commands.timeout_seconds, variables)


class Health:
    """`wake` asks for a comparison."""

    def __init__(self, market: str, wake: Callable[[], None]) -> None:
        self._market, self._wake = market, wake
        self._room = asyncio.Semaphore(_AT_ONCE)
        self._orders: asyncio.Queue[tuple[MarketConfig, dict[str, str], float]] = asyncio.Queue()
        self._last_order: object = None
        self._found: dict[str, _Illness | None] = {}

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            checks: list[asyncio.Task[None]] = []
            while True:
                config, servers, interval = await self._orders.get()
                for check in checks:
                    check.cancel()
                checks = [
                    tasks.create_task(self._keep_checking(config, *server, interval))
                    for server in servers.items()
                ]

    def look(
        self,
        config: MarketConfig,
        hosts: Mapping[int, str],
        running: list[Duty],
        report: Report,
        interval_seconds: float,
    ) -> None:
        """Adds the latest results to the report, once there is one for each server."""
        health = config.commands and config.commands.health
        # A program that is missing says nothing of any server.
        servers = servers_of(config, hosts) if health and shutil.which(health[0]) else {}
        if self._last_order != (config.commands, servers):
            self._last_order = config.commands, servers
            self._found = {each: self._found[each] for each in self._found.keys() & servers}
            self._orders.put_nowait((config, servers, interval_seconds))
        if not config.commands or (health and not servers) or self._found.keys() != servers.keys():
            return
        ill = {server: illness for server, illness in self._found.items() if illness}
        report.obstacles = [ill[server].obstacle for server in sorted(ill)]
        for duty in running:
            for server in duty.sale.hosts or map(str, duty.sale.booking.servers):
                if server in ill and ill[server].ends_bookings:
                    report.problems[duty.id] = ill[server].obstacle.describe()
                    report.failing.add(duty.id)

    async def _keep_checking(
        self, config: MarketConfig, server: str, number: str, interval: float
    ) -> None:
        commands = config.commands
        assert commands
        evidence, every = Evidence[str](), commands.health_every or interval
        while True:
            before, illness = self._found.get(server), None
            try:
                async with self._room:
                    await check_health(self._market, config, server, number)
                evidence.weigh((), 0)
            except Failed as error:
                signs = ["unfit", *["broken"] * (error.status == _BROKEN)]
                lasting = evidence.weigh(signs, commands.confirm_after)
                # The first words are kept, since later ones may differ each time and are no news.
                detail = before.obstacle.detail if before else error.said or str(error)
                obstacle = Obstacle(server, "unhealthy", detail, is_confirmed="unfit" in lasting)
                illness = _Illness(obstacle, "broken" in lasting)
            if server not in self._found or illness != before:
                self._found[server] = illness
                self._wake()
            await asyncio.sleep(min(every, interval) if illness else every)
