"""The daemon as a process: signals, and systemd's notify protocol."""

import asyncio
import os
import signal
import socket
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import structlog

from daemon.config import Config, load_config
from daemon.errors import InputError
from daemon.ledger import LedgerUnavailable
from daemon.service.service import Service

log = structlog.get_logger()


async def supervise(config: Config, path: Path) -> None:
    service = Service(config)
    hung_up = asyncio.Event()

    def stop() -> None:
        _notify("STOPPING=1")
        service.stop()

    loop = asyncio.get_running_loop()
    loop.add_signal_handler(signal.SIGTERM, stop)
    loop.add_signal_handler(signal.SIGINT, stop)
    loop.add_signal_handler(signal.SIGHUP, hung_up.set)
    tasks = [
        asyncio.create_task(_report_to_systemd(service)),
        asyncio.create_task(_reload_on(hung_up, service, path)),
    ]
    try:
        await service.run()
    finally:
        for task in tasks:
            task.cancel()


async def _reload_on(hung_up: asyncio.Event, service: Service, path: Path) -> None:
    while await hung_up.wait():
        hung_up.clear()
        _notify(f"RELOADING=1\nMONOTONIC_USEC={time.monotonic_ns() // 1000}")
        before = service.config.model_dump()
        try:
            await service.reload(await asyncio.to_thread(load_config, path))
        except Exception as error:
            is_bug = not isinstance(error, InputError | LedgerUnavailable)
            log.error("reload refused; keeping the old config", cause=str(error), exc_info=is_bug)
            service.metrics.reload_ok.set(0)
        else:
            log.info("config reloaded", changed=list(_changes(before, service.config.model_dump())))
            service.metrics.reload_ok.set(1)
        _notify("READY=1")


def _changes(old: dict[str, Any], new: dict[str, Any]) -> Iterator[str]:
    """The dotted keys that differ, without their values."""
    for key in old | new:
        if isinstance(old.get(key), dict) and isinstance(new.get(key), dict):
            yield from (f"{key}.{inner}" for inner in _changes(old[key], new[key]))
        elif old.get(key) != new.get(key):
            yield key


async def _report_to_systemd(service: Service) -> None:
    if "NOTIFY_SOCKET" not in os.environ:
        return
    # A missing broker is no failed start: the daemon waits for it, and STATUS says so.
    while not service.has_tried_everything:
        await asyncio.sleep(0.02)
    _notify("READY=1")
    watchdog_seconds = int(os.environ.get("WATCHDOG_USEC", 0)) / 1e6
    fed_for = None
    while True:
        _notify(f"STATUS={'; '.join(service.obstacles()) or 'selling'}")
        # Only a finished step shows that both the event loop and the selling thread are alive.
        if watchdog_seconds and service.stepped_at != fed_for:
            fed_for = service.stepped_at
            _notify("WATCHDOG=1")
        await asyncio.sleep(min(watchdog_seconds / 4 or 1, 1))


def _notify(state: str) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as notify:
            notify.setblocking(False)
            notify.sendto(state.encode(), "\0" + address[1:] if address[0] == "@" else address)
