"""Invoices and reports. They can read a whole history, so another process makes them."""

import asyncio
import pickle
from collections.abc import Callable
from functools import partial
from zoneinfo import ZoneInfo

import structlog

from daemon.billing.months import Month
from daemon.config import Config, LedgerConfig, MarketConfig
from daemon.config.billing import BillingConfig
from daemon.ledger import make_ledger
from daemon.ledger.backup import connected
from daemon.ledger.invoices import read_invoices
from daemon.report.gather import gather
from daemon.report.invoices import invoices_page
from daemon.report.page import report_parts
from daemon.service.api.errors import refusal
from daemon.service.refitting.worker import JobFailed, Worker

_MOST_SECONDS = 30  # Less than a replica waits for a request that it has passed on.

log = structlog.get_logger()


class Documents:
    def __init__(self) -> None:
        self._worker, self._turn = Worker(), asyncio.Lock()

    async def invoice(self, config: Config, client: str, month: Month, now_us: int) -> str:
        """A whole page, or nothing if the client had no entries by then."""
        return await self._made(
            partial(_invoice, config.ledger, config.billing, client, month, now_us)
        )

    async def report(self, config: Config, market: str, zone: ZoneInfo) -> str:
        return await self._made(
            partial(_report, config.ledger, market, config.markets[market], zone.key)
        )

    async def close(self) -> None:
        await self._worker.end()

    async def _made(self, job: Callable[[], str]) -> str:
        try:
            async with asyncio.timeout(_MOST_SECONDS), self._turn:
                try:
                    return str(pickle.loads(await self._worker.call(pickle.dumps(job))))
                except (asyncio.CancelledError, OSError, asyncio.IncompleteReadError):
                    await self._worker.end()  # A late answer would be mistaken for the next job's.
                    raise
        except (JobFailed, OSError, asyncio.IncompleteReadError) as error:
            log.warning("an invoice or a report failed", cause=repr(error))
            raise refusal("unavailable", "This page could not be made just now.") from None


def _invoice(
    where: LedgerConfig, billing: BillingConfig, client: str, month: Month, now_us: int
) -> str:
    with connected(make_ledger(where), write=False) as ledger:
        invoices = read_invoices(ledger, billing, client, month, now_us)
    return invoices_page(invoices) if invoices else ""


def _report(where: LedgerConfig, name: str, market: MarketConfig, zone: str) -> str:
    with connected(make_ledger(where), write=False) as ledger:
        return "".join(report_parts(gather(ledger, name, market, ZoneInfo(zone))))
