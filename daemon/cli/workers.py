"""Shares calls among the cores. Unlike a pool's workers, these can be ended in mid-call."""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection
from typing import Any

from daemon.progress import OnProgress, in_parts

# Each holds a copy of the jobs, so memory grows with their number.
_MOST_WORKERS = 7

Calls = Sequence[Callable[[OnProgress], Any]]


def on_all_cores(calls: Calls, on_progress: OnProgress) -> list[Any]:
    """The calls' results. This process makes the first call, and any that a worker fails at."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    processes = cores or 1
    # With one call too many, all the other cores would stand idle while it is made.
    if len(calls) == processes + 1 > 2:
        processes += 1
    waiting, parts = deque(range(1, len(calls))), in_parts(on_progress, len(calls))
    results: dict[int, Any] = {}
    workers: list[_Worker] = []
    try:
        for _ in range(min(processes - 1, len(waiting), _MOST_WORKERS)):
            workers.append(_Worker(calls, waiting, results, parts))
        results[0] = calls[0](parts[0])
        for index in _taken(waiting):
            results[index] = calls[index](parts[index])
        for worker in workers:
            worker.finish()
    finally:
        for worker in workers:
            worker.end()
    return [results[n] if n in results else call(parts[n]) for n, call in enumerate(calls)]


def _taken(waiting: deque[int]) -> Iterator[int]:
    """Several threads can take from one deque."""
    with suppress(IndexError):
        while True:
            yield waiting.popleft()


class _Worker:
    """A process, and a thread here that gives it one waiting call after another."""

    def __init__(
        self, calls: Calls, waiting: deque[int], results: dict[int, Any], parts: list[OnProgress]
    ) -> None:
        context = multiprocessing.get_context("spawn")
        self._connection, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs,), daemon=True)
        self._busy = threading.Lock()
        # Only this process should get Ctrl-C. The child inherits the blocked signal, while here it
        # is only delayed.
        resource_tracker.ensure_running()  # Starting it later would lift the block.
        blocked = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            self._process.start()
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, blocked)
        theirs.close()
        self._thread = threading.Thread(target=self._feed, args=(calls, waiting, results, parts))
        self._thread.start()

    def finish(self) -> None:
        """Waits for its last call, but not for a process that is still starting."""
        with self._busy:
            pass

    def end(self) -> None:
        self._process.kill()
        self._process.join()
        self._thread.join()
        self._connection.close()

    def _feed(
        self, calls: Calls, waiting: deque[int], results: dict[int, Any], parts: list[OnProgress]
    ) -> None:
        with suppress(Exception):  # Whatever the cause, the call is then made in this process.
            self._connection.send(calls)
            self._connection.recv()
            with self._busy:
                for index in _taken(waiting):
                    self._connection.send(index)
                    # Shares of the work come first, and then the result in a list of one.
                    while not isinstance(message := self._connection.recv(), list):
                        parts[index](message)
                    (results[index],) = message


def _serve(connection: Connection) -> None:
    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    try:
        threading.Thread(target=end_with_parent, daemon=True).start()
        calls = connection.recv()
        connection.send("ready")
        while True:
            connection.send([calls[connection.recv()](connection.send)])
    finally:
        os._exit(0)  # With no traceback: the parent meets the same fault, and reports it.
