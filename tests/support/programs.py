"""Finding, starting and waiting for the real programs that tests use, all on loopback."""

import os
import random
import shutil
import signal
import socket
import subprocess
import time
from collections import deque
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.support.forked import Fork, can_fork

REPO = Path(__file__).parents[2]

_ports_given = deque(maxlen=1000)


def find_program(name):
    folders = [os.environ["PATH"], "/usr/sbin", *Path("/usr/lib/postgresql").glob("*/bin")]
    return shutil.which(name, path=os.pathsep.join(map(str, folders)))


def need_program(name):
    """The program's path. Without it the test is skipped, or fails if CI should have it."""
    if path := find_program(name):
        return path
    if os.environ.get("REQUIRE_PROGRAMS"):
        pytest.fail(f"{name} is not installed")
    pytest.skip(f"{name} is not installed")


def free_port():
    # Below the ephemeral range, so that no client takes the port while its server restarts.
    # A port may be bound long after it is chosen, so no two workers, and no two calls, share one.
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
    while True:
        port = random.SystemRandom().randrange(15_000 + worker % 8, 32_000, 8)
        if port in _ports_given:
            continue
        _ports_given.append(port)
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
            return port


def wait_until(condition, what, seconds=60):
    """Poll until the condition is true, and return its value."""
    began = time.monotonic()
    while not (value := condition()):
        waited = time.monotonic() - began
        assert waited < seconds, f"timed out waiting for {what}"
        time.sleep(min(0.02 + waited / 10, 0.1))  # Asking takes CPU time from what is awaited.
    return value


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def frozen(server):
    server.process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        server.process.send_signal(signal.SIGCONT)


class Server:
    """A process that listens on a port, and can be killed and started again."""

    def __init__(self, command, port, log_path, **popen):
        self.command, self.port, self.log_path, self.popen = command, port, log_path, popen
        self.process = None

    def spawn(self):
        with self.log_path.open("ab") as log:
            if can_fork(self.command, **self.popen):
                self.process = Fork(self.command, self.log_path, self.log_path, **self.popen)
            else:
                self.process = subprocess.Popen(self.command, stdout=log, stderr=log, **self.popen)
        return self

    def start(self):
        self.spawn()
        wait_until(lambda: self._alive() and is_listening(self.port), f"port {self.port}")
        return self

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def log(self):
        return self.log_path.read_text(errors="replace")

    def _alive(self):
        assert self.process.poll() is None, f"{self.command[0]} ended:\n{self.log()[-3000:]}"
        return True

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()
