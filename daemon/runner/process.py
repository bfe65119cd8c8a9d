"""The runner as a process: its markets, the broker that wakes them, HTTP, signals and systemd."""

import asyncio
import json
import signal
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import structlog
from aiohttp import web

from daemon.config import Config, load_config
from daemon.errors import InputError
from daemon.process.serving import metrics_response, serve, verdict
from daemon.process.systemd import notify
from daemon.runner.market import MarketRunner
from daemon.runner.metrics import RunnerMetrics
from daemon.runner.state import MarketState, State, sole_runner
from daemon.runner.wakeups import Wakeups

# An idle runner still writes now and then, so that a start need not look far back.
_SAVE_SECONDS = 600

log = structlog.get_logger()


def markets_to_run(config: Config) -> list[str]:
    names = [name for name, market in config.markets.items() if market.slurm or market.commands]
    if not names:
        raise InputError("no market has a [markets.NAME.slurm] or [markets.NAME.commands] section")
    return names


def _market_state(state: State, name: str) -> MarketState:
    return state.markets.setdefault(name, MarketState(checked_us=time.time_ns() // 1000))


def dry_run(config: Config) -> Iterator[tuple[str, bool]]:
    """Each line to print, and whether it tells of a fault."""
    state = State.read(config.runner.state_file)
    for name in markets_to_run(config):
        market = MarketRunner(
            name, config, _market_state(state, name), lambda: None, RunnerMetrics()
        )
        report = asyncio.run(market.compare(dry_run=True))
        yield from ((f"{name}: would {action} {what}", False) for action, what in report.actions)
        for id_, cause in report.problems.items():
            yield f"{name}: cannot honour {json.dumps(market.describe(id_))}: {cause}", True
        told = [obstacle.describe() for obstacle in report.obstacles or ()]
        told += (f"{client!r} cannot run jobs: {cause}" for client, cause in report.unable.items())
        yield from ((f"{name}: would report that {each}", False) for each in told if config.api)
        yield from ((f"{name}: {trouble}", True) for trouble in report.troubles)
        if not (report.actions or report.problems or report.troubles):
            yield f"{name}: nothing to do", False


class Runner:
    def __init__(self, config: Config, path: Path) -> None:
        markets_to_run(config)
        self._config, self._path = config, path
        self._metrics, self._state = RunnerMetrics(), State()
        self._wakeups = Wakeups(config.mqtt, self._metrics.broker_connected)
        self._markets: dict[str, tuple[MarketRunner, asyncio.Task[None]]] = {}
        self._saved: tuple[object, float] = None, 0

    async def run(self) -> None:
        signals, settings = asyncio.Queue[int](), self._config.runner
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            asyncio.get_running_loop().add_signal_handler(number, signals.put_nowait, number)
        with sole_runner(settings.state_file):
            self._state = State.read(settings.state_file)
            async with (
                serve(self._application(), settings, "runner") as url,
                asyncio.TaskGroup() as tasks,
            ):
                log.info("started", http=url)
                self._assign(tasks)
                listening = tasks.create_task(self._wakeups.run())
                notify("READY=1")
                while await signals.get() == signal.SIGHUP:
                    await self._reload(tasks)
                # Whatever is cut short is made up for at the next start.
                notify("STOPPING=1")
                for task in (listening, *(task for _, task in self._markets.values())):
                    task.cancel()

    def _assign(self, tasks: asyncio.TaskGroup) -> None:
        names = markets_to_run(self._config)
        for name in self._markets.keys() - names:
            self._markets.pop(name)[1].cancel()
            self._metrics.forget(name)
        for name, state in self._state.markets.items():
            if state.taken and name not in names:
                log.warning(
                    "a market is gone from the config; its bookings are not ended until it is back",
                    market=name,
                    bookings=len(state.taken),
                )
        for name in names:
            if name not in self._markets:
                state, saw = _market_state(self._state, name), partial(self._wakeups.saw, name)
                market = MarketRunner(name, self._config, state, self._save, self._metrics, saw)
                self._markets[name] = market, tasks.create_task(market.run())
            self._markets[name][0].config = self._config
        self._wakeups.watch({name: each.wake.set for name, (each, _) in self._markets.items()})

    async def _reload(self, tasks: asyncio.TaskGroup) -> None:
        try:
            config = await asyncio.to_thread(load_config, self._path)
            markets_to_run(config)
        except InputError as error:
            log.error("reload refused; keeping the old config", cause=str(error))
            return
        self._config = self._config.model_copy(update={"markets": config.markets})
        self._assign(tasks)
        log.info("config reloaded")

    def _save(self) -> None:
        taken = self._state.model_dump(include={"markets": {"__all__": {"taken", "unreported"}}})
        if taken != self._saved[0] or time.monotonic() > self._saved[1] + _SAVE_SECONDS:
            self._state.write(self._config.runner.state_file)
            self._saved = taken, time.monotonic()

    def _application(self) -> web.Application:
        async def metrics(request: web.Request) -> web.Response:
            return metrics_response(request, self._metrics.registry)

        async def health(_: web.Request) -> web.Response:
            return verdict([])

        async def readiness(_: web.Request) -> web.Response:
            markets = self._markets.items()
            return verdict(
                [f"market {name}: {each.obstacle}" for name, (each, _) in markets if each.obstacle]
            )

        application = web.Application()
        routes = {"/metrics": metrics, "/healthz": health, "/readyz": readiness}
        application.add_routes(web.get(path, handler) for path, handler in routes.items())
        return application
