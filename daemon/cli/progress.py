"""Progress on standard error. Work that is quick says nothing."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

from daemon.progress import OnProgress, StartTask

_QUIET_SECONDS = 2.0
_SECONDS_BETWEEN_LINES = 10.0


@contextmanager
def progress() -> Iterator[StartTask]:
    """A bar on a terminal, and elsewhere a line now and then."""
    console = Console(stderr=True)
    columns = "{task.description}", BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    bar = Progress(*columns, console=console, transient=True)
    finished = threading.Event()

    def start_task(name: str) -> OnProgress:
        for earlier in bar.task_ids:
            bar.remove_task(earlier)
        task = bar.add_task(name, total=None)
        return lambda share: bar.update(task, completed=share, total=1)

    # A thread, since one step of a large solve can run for long without a word.
    def show() -> None:
        if finished.wait(_QUIET_SECONDS):
            return
        if console.is_terminal:
            with bar:
                finished.wait()
        while not finished.is_set():
            for task in bar.tasks:
                done = f": {task.completed:.0%}" if task.total else "..."
                print(f"{task.description}{done}", file=sys.stderr)
            finished.wait(_SECONDS_BETWEEN_LINES)

    thread = threading.Thread(target=show)
    thread.start()
    try:
        yield start_task
    finally:
        finished.set()
        thread.join()
