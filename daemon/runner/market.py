"""Keeps one market in step, and tells of the bookings that it cannot honour."""

import asyncio
import math
import time
from collections.abc import Callable
from contextlib import suppress

import structlog

from daemon.config import Config
from daemon.ledger import LedgerRefused, LedgerUnavailable
from daemon.market.rules import SECOND_US
from daemon.runner.cluster import Cluster
from daemon.runner.commands import RETRY_SECONDS, Commands, warning_us
from daemon.runner.duties import Duties, Duty
from daemon.runner.evidence import Evidence
from daemon.runner.health import Health
from daemon.runner.metrics import RunnerMetrics
from daemon.runner.programs import Failed
from daemon.runner.report import Report
from daemon.runner.reporter import Reporter
from daemon.runner.state import Failure, MarketState

_LEAST_PAUSE_SECONDS = 0.2  # So that a stream of sales does not keep Slurm's controller busy.
# A hand-over takes a moment, as when the last buyer's job is still being ended.
_GRACE_US = 10 * SECOND_US
_POLL_SECONDS = 1  # How often the ledger is asked for news, if there is no broker to bring it.


class MarketRunner:
    def __init__(
        self,
        name: str,
        config: Config,
        state: MarketState,
        save: Callable[[], None],
        metrics: RunnerMetrics,
        saw: Callable[[int, float], None] = lambda *_: None,
    ) -> None:
        """`saw` is told how many records each reading of the ledger found, and when it began."""
        self.config, self.wake = config, asyncio.Event()
        self.obstacle: str | None = "not compared yet"
        self._name, self._state, self._save, self._metrics = name, state, save, metrics
        self._cluster, self._log = Cluster(name), structlog.get_logger().bind(market=name)
        self._saw, self._commands = saw, Commands(name, state, save, self.wake.set)
        self._ledger = Duties(config.ledger, name)
        self._duties: dict[str, Duty] = {}
        self._health = Health(name, self.wake.set)
        self._reporter = Reporter(name, config, state, self.wake.set)
        self._of_servers, self._of_bookings = Evidence[object](), Evidence[str]()
        self._problems: dict[str, str] = {}
        self._failed: set[str] = set()
        metrics.declare(name)

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            for part in (self._commands, self._health, self._reporter):
                tasks.create_task(part.run())
            await self._keep_comparing()

    async def _keep_comparing(self) -> None:
        while True:
            self.wake.clear()
            began_us = time.time_ns() // 1000
            report = await self.compare()
            self._tell_daemon(report)
            self._tell(report, self._state.checked_us)
            await asyncio.sleep(_LEAST_PAUSE_SECONDS)
            await self._wait(time.monotonic() + self._seconds_to_next(report, began_us))

    async def _wait(self, deadline: float) -> None:
        pause = math.inf if self.config.mqtt.enabled else _POLL_SECONDS
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(min(deadline - time.monotonic(), pause)):
                    await self.wake.wait()
            if self.wake.is_set() or time.monotonic() >= deadline:
                return
            with suppress(LedgerRefused, LedgerUnavailable):  # The next comparison reports these.
                if await asyncio.to_thread(self._ledger.has_news):
                    return

    async def compare(self, *, dry_run: bool = False) -> Report:
        report, state = Report(self._name, dry_run), self._state
        market, now_us = self.config.markets[self._name], time.time_ns() // 1000
        since_us, began = min(state.open_since_us(), now_us), time.monotonic()
        sought = self._cluster.foreign | state.taken.keys()
        try:
            reading = await asyncio.to_thread(self._ledger.read, market, since_us, now_us, sought)
        except (LedgerRefused, LedgerUnavailable) as error:
            report.troubles.append(f"cannot read the ledger: {error}")
            report.problems |= {
                id_: cause for id_, cause in self._problems.items() if id_ in self._duties
            }
            return report
        self._saw(reading.market.records, began)
        duties = reading.duties
        # Those that hold servers, or did since the last comparison.
        recent_us = min(state.checked_us, now_us)
        self._duties = {id_: duty for id_, duty in duties.items() if duty.lasts_beyond(recent_us)}
        for id_, duty in self._duties.items():
            taken = state.taken.get(id_)
            if duty.sale.end_us <= now_us and (taken is None or taken.phase == "starting"):
                report.problems[id_] = "it ended before it could be honoured"
                if self.config.api:
                    state.unreported[id_] = Failure(*duty.sale.booking.key, report.problems[id_])
        state.checked_us, interval = now_us, self.config.runner.interval_seconds
        try:
            if market.slurm:
                await self._cluster.mend(market, reading, state, report, interval)
            elif market.commands:
                self._commands.mend(market.commands, duties, report, now_us)
            running = [duty for duty in duties.values() if duty.runs_at(now_us)]
            self._health.look(market, reading.market.hosts, running, report, interval)
            self._save()
        except Failed as error:
            report.troubles.append(f"cannot ask Slurm: {error}")
            report.problems |= {
                id_: "Slurm does not answer"
                for id_, duty in duties.items()
                if duty.runs_at(now_us) or (duty.lasts_beyond(now_us) and id_ not in state.taken)
            }
        except OSError as error:
            report.troubles.append(
                f"cannot write {self.config.runner.state_file}: {error.strerror}"
            )
        return report

    def describe(self, id_: str) -> dict[str, str]:
        booking = self._duties[id_].sale.booking
        return {"id": id_, "client": booking.client, "job": booking.job}

    def _tell_daemon(self, report: Report) -> None:
        """After a comparison that could not see the cluster, the evidence begins anew."""
        market, obstacles = self.config.markets[self._name], report.obstacles
        seconds = market.running.confirm_after if market.running else math.inf
        keys = [(each.server, each.cause, each.since) for each in obstacles or ()]
        lasting = self._of_servers.weigh(keys, seconds)
        if obstacles and market.slurm:  # A health command confirms a fault by failing repeatedly.
            pairs = zip(obstacles, keys, strict=True)
            obstacles = [each._replace(is_confirmed=key in lasting) for each, key in pairs]
        failures = {
            id_: Failure(*self._duties[id_].sale.booking.key, _for_the_buyer(report.problems[id_]))
            for id_ in self._of_bookings.weigh(report.failing, seconds)
        }
        self._reporter.tell(obstacles, report.unable, failures)
        report.troubles += filter(None, [self._reporter.trouble])

    def _tell(self, report: Report, now_us: int) -> None:
        metrics, name, obstacle = self._metrics, self._name, next(iter(report.troubles), None)
        if obstacle and obstacle != self.obstacle:
            self._log.warning("not in step; trying again", cause=obstacle)
        elif self.obstacle and not obstacle:
            self._log.info("in step")
        for id_, cause in report.problems.items():
            sale = self._duties[id_].sale
            if self._problems.get(id_) != cause:
                self._log.error("a booking cannot be honoured", cause=cause, **self.describe(id_))
            if id_ not in self._failed and now_us >= min(sale.start_us + _GRACE_US, sale.end_us):
                self._failed.add(id_)
                metrics.failures.labels(name).inc()
        live = {id_ for id_, duty in self._duties.items() if duty.sale.end_us > now_us}
        for id_ in live & (self._problems.keys() - report.problems.keys()):
            self._log.info("a booking is honoured after all", **self.describe(id_))
        self.obstacle, self._problems = obstacle, report.problems
        self._failed &= self._duties.keys()
        for action, _ in report.actions:
            metrics.actions.labels(name, action).inc()
        metrics.in_step.labels(name).set(obstacle is None)
        metrics.bookings.labels(name).set(len(live))
        metrics.unhonoured.labels(name).set(len(live & report.problems.keys()))

    def _seconds_to_next(self, report: Report, began_us: int) -> float:
        waits = [self.config.runner.interval_seconds]
        waits += [RETRY_SECONDS] * bool(report.problems or report.troubles)
        sales = [duty.sale for duty in self._duties.values()]
        edges = [at for sale in sales for at in (sale.start_us, sale.end_us)]
        if (commands := self.config.markets[self._name].commands) and commands.warn:
            edges += (warning_us(commands, sale.end_us) for sale in sales)
        waits += (at / SECOND_US - time.time() for at in edges if at > began_us)
        return max(min(waits), 0)


def _for_the_buyer(problem: str) -> str:
    """What a failed program printed is for the operator's log alone."""
    return problem.partition(": ")[0] if problem.startswith("cannot ") else problem
