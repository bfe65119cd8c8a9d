"""Runs refits one at a time in a worker process, which is replaced if it dies or hangs."""

import asyncio
import time
from collections.abc import Callable

import structlog

from daemon.service.metrics import Metrics
from daemon.service.refitting.worker import JobFailed, Worker
from daemon.service.selling.step import Refit

_TIMEOUT_SECONDS = 900
_OTHER_JOB_SECONDS = 60  # Refits wait for such a job, so it gets less time.

log = structlog.get_logger()


class Refitter:
    def __init__(self, metrics: Metrics, on_done: Callable[[Refit], None]) -> None:
        self._metrics = metrics
        self._on_done = on_done
        self._waiting: dict[str, Refit] = {}
        self._has_work = asyncio.Event()
        self._turn = asyncio.Lock()
        self._worker = Worker()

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
            await self._worker.end()

    async def run_between_refits(self, job: bytes, name: str, market: str) -> bytes | None:
        """The pickled result of another kind of job, or None if it failed."""
        async with self._turn:
            try:
                async with asyncio.timeout(_OTHER_JOB_SECONDS):
                    return await self._worker.call(job)
            except JobFailed as error:
                log.warning(f"{name} failed", market=market, cause=str(error))
            except (OSError, asyncio.IncompleteReadError):
                log.warning(f"{name} failed", market=market, cause="the worker died or hung")
                await self._worker.end()
        return None

    async def _attempt(self, refit: Refit) -> bytes | None:
        started = time.monotonic()
        try:
            async with asyncio.timeout(_TIMEOUT_SECONDS):
                result = await self._worker.call(refit.pickled or b"")
        except (JobFailed, OSError, asyncio.IncompleteReadError) as error:
            cause = str(error) if isinstance(error, JobFailed) else "the worker died or hung"
            log.error("refit failed; keeping the policy", market=refit.market, cause=cause)
            self._metrics.refit_failures.labels(refit.market).inc()
            await self._worker.end()
            return None
        seconds = time.monotonic() - started
        self._metrics.refit_seconds.labels(refit.market).observe(seconds)
        log.debug("refit done", market=refit.market, seconds=round(seconds, 3))
        return result
