"""A daemon that is quick to restart: each run is forked from a process that has imported it."""

import multiprocessing
import os
import signal
import sys

from daemon.cli.app import main
from tests.support.api import ApiDaemon


def _run(command, log_path):
    with log_path.open("ab") as log:
        os.dup2(log.fileno(), 1)
        os.dup2(log.fileno(), 2)
    sys.argv = list(map(str, command))
    main()


class _Process:
    """As much of a Popen as a Server uses."""

    def __init__(self, command, log_path):
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload([__name__, "daemon.service.supervise"])
        self._process = context.Process(target=_run, args=(command, log_path))
        self._process.start()

    def poll(self):
        return self._process.exitcode

    def wait(self):
        self._process.join()

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self._process.pid, number)

    def kill(self):
        self.send_signal(signal.SIGKILL)


class ForkedDaemon(ApiDaemon):
    def spawn(self):
        self.process = _Process(self.command, self.log_path)
        return self
