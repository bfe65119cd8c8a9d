"""Starts the demo's parts, narrates what the daemon does, and stops them in order."""

import asyncio
import signal
import socket
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from rich.console import Console, Group
from rich.live import Live

from daemon.demo import screen
from daemon.demo.broker import embedded_broker
from daemon.demo.buyers import Buyers
from daemon.demo.customers import open_shop
from daemon.demo.scenario import FAST_MARKET, HAND_MARKET, HOST, demo_config
from daemon.demo.service import DemoService
from daemon.process.logs import configure_logging

_REFRESH_SECONDS = 0.25
_PLAIN_LINE_SECONDS = 2


async def run_demo(seconds: float | None, port: int | None, seed: int) -> None:
    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    with tempfile.TemporaryDirectory(prefix="slotprice-demo-") as folder:
        config = demo_config(Path(folder), port or _free_port())
        configure_logging(config.log)
        service = DemoService(config)
        async with embedded_broker(config.mqtt.port), asyncio.TaskGroup() as tasks:
            tasks.create_task(service.run())
            while service.obstacles() and not stop.is_set():
                await asyncio.sleep(0.02)
            if seconds is not None:
                asyncio.get_running_loop().call_later(seconds, stop.set)
            if not stop.is_set():
                await _Show(service, seed).run(stop)
            service.stop()


class _Show:
    def __init__(self, service: DemoService, seed: int) -> None:
        self._service = service
        self._console = Console(highlight=False)
        self._buyers = Buyers(service.config, service.score, seed, self._show_hand_reply)
        self._began = time.monotonic()

    async def run(self, stop: asyncio.Event) -> None:
        service, api = self._service, self._service.api
        assert api and service.http_url
        token = await open_shop(api.gateway)
        self._console.out(screen.introduction(service.config, service.http_url, api.url, token))
        async with asyncio.TaskGroup() as tasks:
            buying = tasks.create_task(self._buyers.run())
            await self._narrate(stop)
            buying.cancel()
        self._console.out(f"\n{screen.verdict(self._buyers.score)}")

    async def _narrate(self, stop: asyncio.Event) -> None:
        score, phase, line_at = self._buyers.score, None, self._began + _PLAIN_LINE_SECONDS
        # Off a terminal, Live prints only its last frame.
        with Live(console=self._console, auto_refresh=False) as live:
            while not stop.is_set():
                views = {view.name: view for view in await self._service.observe()}
                if (view := views.get(FAST_MARKET)) and (by_hand := views.get(HAND_MARKET)):
                    if view.progress.phase != phase:
                        phase = view.progress.phase
                        self._say(screen.phase_line(view))
                    if not self._console.is_interactive and time.monotonic() >= line_at:
                        line_at += _PLAIN_LINE_SECONDS
                        self._say(screen.progress_line(view, score))
                    frame = Group(screen.scoreboard(view, score), screen.offers_table(by_hand))
                    live.update(frame, refresh=True)
                with suppress(TimeoutError):
                    async with asyncio.timeout(_REFRESH_SECONDS):
                        await stop.wait()

    def _show_hand_reply(self, reply: str) -> None:
        # Anyone on this machine can publish there, escape sequences too.
        self._say(f"Reply to you: {''.join(filter(str.isprintable, reply))}")

    def _say(self, text: str) -> None:
        self._console.out(f"{time.monotonic() - self._began:3.0f} s  {text}")


def _free_port() -> int:
    with socket.create_server((HOST, 0)) as probe:
        return int(probe.getsockname()[1])
