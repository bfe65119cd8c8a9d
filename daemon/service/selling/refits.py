"""Runs refits one at a time in a worker process, which is replaced if it dies or hangs.

A plain child on two pipes, because a process pool cannot end a hung worker, and leaves its
workers and semaphores behind when the daemon is killed.
"""

import asyncio
import os
import sys
import time
from collections.abc import Callable
from contextlib import suppress

import structlog

from daemon.service.selling.refit_worker import FRAME_SIZE
from daemon.service.selling.step import Refit
from daemon.service.web.metrics import Metrics

_TIMEOUT_SECONDS = 900
_OTHER_JOB_SECONDS = 60  # Refits wait for such a job, so it gets less time.

log = structlog.get_logger()


class _Failed(Exception):
    pass


class Refitter:
    def __init__(self, metrics: Metrics, on_done: Callable[[Refit], None]) -> None:
        self._metrics = metrics
        self._on_done = on_done
        self._waiting: dict[str, Refit] = {}
        self._has_work = asyncio.Event()
        self._turn = asyncio.Lock()
        self._worker: asyncio.subprocess.Process | None = None

    def submit(self, refit: Refit) -> None:
        # A market asks again only with a new learner, which has no use for the older job.
        self._waiting[refit.market] = refit
        self._has_work.set()

    async def run(self) -> None:
        try:
            while await self._has_work.wait():
                self._has_work.clear()
                while self._waiting:
                    refit = self._waiting.pop(next(iter(self._waiting)))
                    async with self._turn:
                        self._on_done(refit._replace(pickled=await self._attempt(refit)))
        finally:
            await self._end_worker()

    async def run_between_refits(self, job: bytes, name: str, market: str) -> bytes | None:
        """The pickled result of another kind of job, or None if it failed."""
        async with self._turn:
            try:
                async with asyncio.timeout(_OTHER_JOB_SECONDS):
                    return await self._call(job)
            except _Failed as error:
                log.warning(f"{name} failed", market=market, cause=str(error))
            except (OSError, asyncio.IncompleteReadError):
                log.warning(f"{name} failed", market=market, cause="the worker died or hung")
                await self._end_worker()
        return None

    async def _attempt(self, refit: Refit) -> bytes | None:
        started = time.monotonic()
        try:
            async with asyncio.timeout(_TIMEOUT_SECONDS):
                result = await self._call(refit.pickled or b"")
        except (_Failed, OSError, asyncio.IncompleteReadError) as error:
            cause = str(error) if isinstance(error, _Failed) else "the worker died or hung"
            log.error("refit failed; keeping the policy", market=refit.market, cause=cause)
            self._metrics.refit_failures.labels(refit.market).inc()
            await self._end_worker()
            return None
        seconds = time.monotonic() - started
        self._metrics.refit_seconds.labels(refit.market).observe(seconds)
        log.debug("refit done", market=refit.market, seconds=round(seconds, 3))
        return result

    async def _call(self, job: bytes) -> bytes:
        if self._worker is None or self._worker.returncode is not None:
            self._worker = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-m", "daemon.service.selling.refit_worker"),
                stdin=asyncio.subprocess.PIPE,
                stdout=asyncio.subprocess.PIPE,
                env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
                process_group=0,  # Ctrl-C is for the daemon, which then ends the worker.
            )
        jobs, results = self._worker.stdin, self._worker.stdout
        assert jobs and results
        jobs.write(FRAME_SIZE.pack(len(job)) + job)
        await jobs.drain()
        header = await results.readexactly(1 + FRAME_SIZE.size)
        body = await results.readexactly(*FRAME_SIZE.unpack(header[1:]))
        if header.startswith(b"-"):
            raise _Failed(body.decode())
        return body

    async def _end_worker(self) -> None:
        worker, self._worker = self._worker, None
        if worker:
            with suppress(ProcessLookupError):
                worker.kill()
            await worker.communicate()
