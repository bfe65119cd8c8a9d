"""Calls the operator's own commands as each booking starts, grows and ends, at least once each.

The commands of one server run in order. No other server, and no comparison, waits for them.
"""

import asyncio
import shutil
import time
from collections.abc import Callable
from typing import Literal, NamedTuple

from daemon.config.running import CommandsConfig
from daemon.market.rules import SECOND_US
from daemon.protocol.times import timestamp
from daemon.runner.children import Child
from daemon.runner.duties import Duty
from daemon.runner.programs import Failed, environment_with, run_program
from daemon.runner.report import Report
from daemon.runner.state import MarketState, Taken

RETRY_SECONDS = 2
# A whole pool may change hands at once, so only this many commands begin together.
_AT_ONCE = 32
# After this long a command no longer counts among them, so that slow ones hold up nobody.
_COUNTED_SECONDS = 1

_Action = Literal["start", "extend", "warn", "end"]


class _Failure(NamedTuple):
    action: _Action
    cause: str
    retry_at: float


class Commands:
    """`save` makes the state durable, and `wake` asks for a comparison."""

    def __init__(
        self, market: str, state: MarketState, save: Callable[[], None], wake: Callable[[], None]
    ) -> None:
        self._taken, self._save, self._wake = state.taken, save, wake
        self._room = asyncio.Semaphore(_AT_ONCE)
        self._due: asyncio.Queue[tuple[_Action, str, CommandsConfig]] = asyncio.Queue()
        self._busy: set[str] = set()
        self._failures: dict[str, _Failure] = {}
        self._done = Report(market)  # The calls that succeeded since the last comparison.

    async def run(self) -> None:
        """Makes the calls that `mend` finds due. Cancelling it kills them."""
        async with asyncio.TaskGroup() as calls:
            while True:
                due = await self._due.get()
                await self._room.acquire()
                call = calls.create_task(self._call(*due))
                counted = calls.create_task(asyncio.wait([call], timeout=_COUNTED_SECONDS))
                counted.add_done_callback(lambda _: self._room.release())

    def mend(
        self, config: CommandsConfig, duties: dict[str, Duty], report: Report, now_us: int
    ) -> None:
        # Report a missing program now, before a paid booking needs it.
        for program in config.programs:
            if not shutil.which(program):
                report.troubles.append(f"{program} is missing or not executable")
        report.actions += self._done.actions
        self._done.actions.clear()
        running = {
            id_: Taken.of(duty, "starting", duty.environment())
            for id_, duty in duties.items()
            if duty.runs_at(now_us)
        }
        # The servers and ids that are yet to be given up, each with the fault if there is one.
        held: dict[str, str | None] = {}
        for id_, taken in list(self._taken.items()):
            duty = duties.get(id_)
            if taken.phase == "reserved":  # It dates from when the market was run by Slurm.
                del self._taken[id_]
            elif id_ in running and _goes_on(taken, running[id_]):
                taken.environment, taken.end_us = running[id_].environment, running[id_].end_us
            else:
                is_foreign = not (duty and taken.is_of(duty))
                if is_foreign and taken.end_us > now_us:
                    cause: str | None = self._leave_alone(id_, report)
                else:
                    cause = self._end(id_, config, report)
                # A dry run assumes that each end command succeeds.
                if cause or not report.is_dry_run:
                    held |= dict.fromkeys([id_, *taken.servers()], cause)
        for id_, fresh in running.items():
            # The booking before it may date from when the servers had only numbers.
            needs = [id_, *fresh.servers(), *fresh.variable("SERVERS").split()]
            if causes := [held[each] for each in needs if each in held]:
                known = self._taken.get(id_)
                is_started = known and known.phase == "started" and id_ not in held
                if not is_started and (cause := next(filter(None, causes), None)):
                    report.problems[id_] = cause
            elif (taken := self._taken.setdefault(id_, fresh)).phase == "starting":
                if cause := self._order("start", id_, config, report):
                    report.problems[id_] = cause
            elif (action := _news_for(taken, config, now_us)) and (
                cause := self._order(action, id_, config, report)
            ):
                report.troubles.append(cause)
        report.failing |= running.keys() & report.problems.keys()

    def _leave_alone(self, id_: str, report: Report) -> str:
        """Another ledger sold it, and its buyer has paid until its end."""
        until = f"keeps its servers until {timestamp(self._taken[id_].end_us)}"
        report.troubles.append(f"{self._describe(id_)} is not in this ledger, and {until}")
        return f"a booking that is not in this ledger {until}"

    def _end(self, id_: str, config: CommandsConfig, report: Report) -> str | None:
        """One that was stored as starting may have run, so it gets its end too."""
        if not (cause := self._order("end", id_, config, report)):
            return None
        report.troubles.append(cause)
        return (
            f"the {self._failures[id_].action} command of the booking before it has not succeeded"
        )

    def _order(
        self, action: _Action, id_: str, config: CommandsConfig, report: Report
    ) -> str | None:
        """Begins the call unless the booking has one under way. Returns why its last one failed."""
        failure = self._failures.get(id_)
        if report.is_dry_run:
            report.actions.append((action, self._describe(id_)))
        elif id_ not in self._busy:
            if failure and failure.action != action:
                del self._failures[id_]
                failure = None
            if not failure or time.monotonic() >= failure.retry_at:
                self._busy.add(id_)
                self._due.put_nowait((action, id_, config))
        return failure.cause if failure else None

    async def _call(self, action: _Action, id_: str, config: CommandsConfig) -> None:
        if taken := self._taken.get(id_):
            if cause := await self._done.act(
                action, self._describe(id_), lambda: self._run(action, taken, config)
            ):
                self._failures[id_] = _Failure(action, cause, time.monotonic() + RETRY_SECONDS)
                asyncio.get_running_loop().call_later(RETRY_SECONDS, self._wake)
            else:
                self._failures.pop(id_, None)
                taken.child = None
                if action == "start":
                    taken.phase = "started"
                elif action == "end":
                    self._taken.pop(id_, None)
        self._busy.remove(id_)
        self._wake()

    async def _run(self, action: _Action, taken: Taken, config: CommandsConfig) -> None:
        async def record_pid(pid: int) -> None:
            taken.child = Child.find(pid)
            await asyncio.sleep(0)  # This lets commands that begin together share one write.
            self._save()

        seconds, end_us, variables = config.timeout_seconds, taken.end_us, taken.environment
        try:
            if taken.child:
                async with asyncio.timeout(seconds):
                    await taken.child.stop()
            if action == "end":
                taken.phase = "ending"
            if command := getattr(config, action):
                await run_program(command, seconds, environment_with(variables), record_pid)
            if action == "warn":
                taken.warned_end_us = end_us
            else:
                taken.told_end_us = end_us
        except TimeoutError:
            pid = taken.child and taken.child.pid
            raise Failed(f"its last command, the process {pid}, cannot be killed") from None
        except OSError as error:
            raise Failed(f"cannot record its process: {error}") from None

    def _describe(self, id_: str) -> str:
        taken = self._taken[id_]
        return f"the booking {id_} ({taken.variable('JOB')!r} of {taken.variable('CLIENT')!r})"


def warning_us(config: CommandsConfig, end_us: int) -> int:
    return end_us - round(config.warn_before * SECOND_US)


def _news_for(taken: Taken, config: CommandsConfig, now_us: int) -> _Action | None:
    """The command that is now due for a booking that has started, if any."""
    if config.extend and taken.end_us > taken.told_end_us:
        return "extend"
    is_near_its_end = now_us >= warning_us(config, taken.end_us)
    if config.warn and is_near_its_end and taken.warned_end_us != taken.end_us:
        return "warn"
    return None


def _goes_on(taken: Taken, now: Taken) -> bool:
    """Its end may move either way. If it changes servers, it ends and starts anew."""
    is_same = (taken.start_us, taken.variable("SERVERS")) == (now.start_us, now.variable("SERVERS"))
    return is_same and taken.phase != "ending"
