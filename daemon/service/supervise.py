"""The daemon as a process: signals, and systemd's notify protocol."""

import asyncio
import os
import signal
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import structlog

from daemon.config import Config, load_config_and_overrides
from daemon.errors import InputError
from daemon.ledger import LedgerUnavailable
from daemon.process.systemd import notify
from daemon.service.service import Service

# Docker allows ten seconds. A stop that is cut short is like a crash, and loses nothing.
STOP_SECONDS = 8

log = structlog.get_logger()


async def supervise(config: Config, path: Path) -> None:
    service = Service(config)
    hung_up = asyncio.Event()

    deadline = threading.Timer(STOP_SECONDS, _abandon_stop)
    deadline.daemon = True

    def stop(number: signal.Signals) -> None:
        if deadline.is_alive():
            os._exit(128 + number)
        deadline.start()
        notify("STOPPING=1")
        service.stop()

    loop = asyncio.get_running_loop()
    for number in (signal.SIGTERM, signal.SIGINT):
        loop.add_signal_handler(number, stop, number)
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


def _abandon_stop() -> None:
    log.error("stopped without waiting longer for the ledger or the markets", seconds=STOP_SECONDS)
    os._exit(0)


async def _reload_on(hung_up: asyncio.Event, service: Service, path: Path) -> None:
    while await hung_up.wait():
        hung_up.clear()
        notify(f"RELOADING=1\nMONOTONIC_USEC={time.monotonic_ns() // 1000}")
        before = service.config.model_dump()
        try:
            config, overrides = await asyncio.to_thread(load_config_and_overrides, path)
            await service.reload(config)
        except Exception as error:
            is_bug = not isinstance(error, InputError | LedgerUnavailable)
            log.error("reload refused; keeping the old config", cause=str(error), exc_info=is_bug)
            service.note_reload(was_refused=True)
        else:
            changed = list(_changes(before, service.config.model_dump()))
            also = {"overridden_by_environment": overrides} if overrides else {}
            log.info("config reloaded", changed=changed, **also)
            service.note_reload(was_refused=False)
        notify("READY=1")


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
    notify("READY=1")
    watchdog_seconds = int(os.environ.get("WATCHDOG_USEC", 0)) / 1e6
    fed_for = None
    while True:
        notify(f"STATUS={'; '.join(service.obstacles()) or 'selling'}")
        # Only a finished step shows that both the event loop and the selling thread are alive.
        if watchdog_seconds and service.stepped_at != fed_for:
            fed_for = service.stepped_at
            notify("WATCHDOG=1")
            service.step_soon()  # The watchdog may be quicker than an idle daemon's steps.
        await asyncio.sleep(min(watchdog_seconds / 4 or 1, 1))
