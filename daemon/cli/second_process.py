"""Runs one call on another core. Unlike a pool's worker, it can be ended in mid-call."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from multiprocessing.connection import Connection
from typing import TypeVar

T = TypeVar("T")


def has_spare_core() -> bool:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return (cores or 1) > 1


@contextmanager
def in_second_process(call: Callable[[], T]) -> Iterator[Callable[[], T]]:
    """Gives a function that waits for the result. If that process fails, it makes the call here."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(theirs,), daemon=True)

    def send() -> None:
        try:
            ours.send(call)
        except Exception:  # Whatever the cause, the call is then made here.
            process.kill()

    def result() -> T:
        try:
            found: T = ours.recv()
        except (EOFError, OSError):
            return call()
        return found

    # Ctrl-C is for this process, and a child inherits the ignoring of it.
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        process.start()
    finally:
        signal.signal(signal.SIGINT, handler)
    theirs.close()
    # The pipe blocks until the child has started, which takes a second.
    sending = threading.Thread(target=send)
    sending.start()
    try:
        yield result
    finally:
        process.kill()
        process.join()
        sending.join()
        ours.close()


def _serve(connection: Connection) -> None:
    def end_with_parent() -> None:
        connection.poll(None)
        os._exit(1)

    try:
        call = connection.recv()
        threading.Thread(target=end_with_parent, daemon=True).start()
        connection.send(call())
    finally:
        os._exit(0)  # With no traceback: the parent meets the same fault, and reports it.
