"""Starts `slotprice` quickly, by forking a process that has already imported it.

Importing takes a second, and the tests start hundreds of daemons and commands. A fork is still a
process of its own, with real signals, sockets and exit status. `make test-long` and the benchmarks
start every one afresh, and so do the tests that go through a shell.
"""

import gc
import multiprocessing
import multiprocessing.connection
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

from daemon.cli.app import main

SLOTPRICE = str(Path(sys.executable).with_name("slotprice"))

_forks = multiprocessing.get_context("forkserver")
_forks.set_forkserver_preload(
    [
        __name__,
        "pytest",  # Each fork imports the program that started it.
        *(f"daemon.cli.{name}" for name in ("admin", "backtest_run", "buyer", "ledger", "report")),
        "daemon.buyer.client",
        "daemon.ledger.postgres",
        "daemon.runner.process",
        "daemon.service.supervise",
    ]
)
# Starting a fork polls all the others, and an exit status can be read only once.
_lock = threading.Lock()


def _read_at_start(environment):
    return {k: v for k, v in environment.items() if k.startswith(("PYTHON", "LANG", "LC_"))}


_USUAL_VARIABLES = _read_at_start(os.environ)


def can_fork(command, env=None, cwd=None, **other_options):
    """Whether a fork would do just what `subprocess` does with these arguments."""
    return (
        "PYTEST_CURRENT_TEST" in os.environ
        and not os.environ.get("LONG_TESTS")
        and command[0] == SLOTPRICE
        and not other_options
        and _read_at_start(env or os.environ) == _USUAL_VARIABLES
    )


class Fork:
    """As much of a Popen as the tests use. Its output is added to the files `out` and `err`."""

    def __init__(self, command, out, err, env=None, cwd=None):
        self.args = list(map(str, command))
        arguments = self.args, out, err, dict(env or os.environ), cwd
        self._process = _forks.Process(target=_become_slotprice, args=arguments)
        with _lock:
            self._process.start()
        self.pid = self._process.pid

    def poll(self):
        with _lock:
            return self._process.exitcode

    def wait(self, timeout=None):
        if not multiprocessing.connection.wait([self._process.sentinel], timeout):
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def run_fork(command, timeout, **options):
    """Like `subprocess.run` with its output captured as text."""
    with tempfile.TemporaryDirectory() as folder:
        out, err = Path(folder, "out"), Path(folder, "err")
        fork = Fork(command, out, err, **options)
        try:
            status = fork.wait(timeout)
        finally:
            fork.kill()
        return subprocess.CompletedProcess(command, status, out.read_text(), err.read_text())


def kill_forks():
    """One that a failed test left running would keep pytest from ending."""
    for process in multiprocessing.active_children():
        process.kill()


def _become_slotprice(command, out, err, env, cwd):
    gc.freeze()  # Or a collection would copy all the memory that the fork shares.
    for descriptor, path in ((1, out), (2, err)):
        with path.open("ab") as file:
            os.dup2(file.fileno(), descriptor)
    os.environ.clear()
    os.environ.update(env)
    time.tzset()
    if cwd:
        os.chdir(cwd)
    sys.argv = command
    main()
