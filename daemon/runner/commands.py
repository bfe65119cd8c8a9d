"""Calls the operator's own commands at each booking's start and end, at least once each."""

import asyncio
import shutil
from collections.abc import Callable

from daemon.config.running import CommandsConfig
from daemon.runner.duties import Duty
from daemon.runner.programs import run_program
from daemon.runner.report import Report
from daemon.runner.state import MarketState, Taken

_AT_ONCE = 32  # A whole pool may change hands at one slot's start.


class Commands:
    """One comparison. `save` makes the state durable."""

    def __init__(
        self, config: CommandsConfig, state: MarketState, report: Report, save: Callable[[], None]
    ) -> None:
        self._config, self._taken, self._report, self._save = config, state.taken, report, save
        self._room = asyncio.Semaphore(_AT_ONCE)

    async def mend(self, duties: list[Duty], now_us: int) -> None:
        taken = self._taken
        # Said now, and not first when a paid booking begins.
        for program, *_ in filter(None, (self._config.start, self._config.end)):
            if not shutil.which(program):
                self._report.troubles.append(f"{program} is missing or not executable")
        running = {duty.id: duty for duty in duties if duty.sale.start_us <= now_us}
        # One that was stored as starting may have run, so it gets its end too.
        over = taken.keys() - running.keys()
        await asyncio.gather(*map(self._end, over))
        not_ended = {server for id_ in over & taken.keys() for server in _servers(taken[id_])}
        due = []
        for id_, duty in running.items():
            known = taken.get(id_)
            now = Taken(phase=known.phase if known else "starting", environment=duty.environment())
            if now.phase != "started" and not_ended & _servers(now):
                self._report.problems[id_] = (
                    "the end command of the booking before it has not succeeded"
                )
                continue
            taken[id_] = now
            if now.phase != "started":
                due.append(id_)
        self._save()
        await asyncio.gather(*map(self._start, due))

    async def _start(self, id_: str) -> None:
        if cause := await self._run("start", self._config.start, id_):
            self._report.problems[id_] = cause
        else:
            self._taken[id_].phase = "started"

    async def _end(self, id_: str) -> None:
        if self._config.end and (cause := await self._run("end", self._config.end, id_)):
            self._report.troubles.append(cause)
        else:
            del self._taken[id_]

    async def _run(self, action: str, command: tuple[str, ...], id_: str) -> str | None:
        variables, seconds = self._taken[id_].environment, self._config.timeout_seconds
        job, client = (variables.get(f"SLOTPRICE_BOOKING_{name}") for name in ("JOB", "CLIENT"))
        what = f"the booking {id_} ({job!r} of {client!r})"
        async with self._room:
            return await self._report.act(
                action, what, lambda: run_program(command, seconds, variables)
            )


def _servers(taken: Taken) -> set[str]:
    return set(taken.environment.get("SLOTPRICE_BOOKING_SERVERS", "").split())
