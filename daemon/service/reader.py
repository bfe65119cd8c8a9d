"""Reads the ledger on a thread and a connection of its own, so that no order waits for it."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from daemon.config import LedgerConfig
from daemon.ledger import Ledger, LedgerRefused, LedgerUnavailable, make_ledger
from daemon.service.turns import giving_way

T = TypeVar("T")

_MOST_WAITING = 1000


class LedgerReader:
    def __init__(self, config: LedgerConfig) -> None:
        self._ledger = make_ledger(config)
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="reading")
        self._is_connected = False
        self._waiting = 0

    async def read(self, query: Callable[[Ledger], T]) -> T:
        """Raises LedgerUnavailable if the ledger fails, or too many reads are waiting."""
        if self._waiting >= _MOST_WAITING:
            raise LedgerUnavailable("too many reads are waiting")
        self._waiting += 1
        try:
            return await asyncio.get_running_loop().run_in_executor(
                self._thread, giving_way, self._run, query
            )
        finally:
            self._waiting -= 1

    def close(self) -> None:
        self._thread.shutdown(cancel_futures=True)
        self._ledger.close()

    def _run(self, query: Callable[[Ledger], T]) -> T:
        if self._is_connected:
            try:
                return query(self._ledger)
            except LedgerUnavailable:  # The database may only have restarted since the last read.
                self._is_connected = False
        try:
            self._ledger.connect(write=False)
        except LedgerRefused as error:
            raise LedgerUnavailable(str(error)) from None
        self._is_connected = True
        return query(self._ledger)
