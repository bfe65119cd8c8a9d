"""A child process for work that would hold up selling. It starts when it is first needed.

A plain child on two pipes, because a process pool cannot end a hung worker, and leaves its
workers and semaphores behind when the daemon is killed.
"""

import asyncio
import os
import sys
from contextlib import suppress

from daemon.service.refitting.refit_worker import FRAME_SIZE


class JobFailed(Exception):
    pass


class Worker:
    """Runs one job at a time. If a call is interrupted, the caller must call `end`."""

    def __init__(self) -> None:
        self._process: asyncio.subprocess.Process | None = None

    async def call(self, job: bytes) -> bytes:
        if self._process is None or self._process.returncode is not None:
            self._process = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-m", "daemon.service.refitting.refit_worker"),
                stdin=asyncio.subprocess.PIPE,
                stdout=asyncio.subprocess.PIPE,
                env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
                process_group=0,  # Ctrl-C is for the daemon, which then ends the worker.
            )
        jobs, results = self._process.stdin, self._process.stdout
        assert jobs and results
        jobs.write(FRAME_SIZE.pack(len(job)) + job)
        await jobs.drain()
        header = await results.readexactly(1 + FRAME_SIZE.size)
        body = await results.readexactly(*FRAME_SIZE.unpack(header[1:]))
        if header.startswith(b"-"):
            raise JobFailed(body.decode())
        return body

    async def end(self) -> None:
        worker, self._process = self._process, None
        if worker:
            with suppress(ProcessLookupError):
                worker.kill()
            await worker.communicate()
