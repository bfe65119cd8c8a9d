"""What the client and the operator both see of an account: its money, tokens and invoices."""

from typing import Any

from aiohttp import web

from daemon.billing.months import Month
from daemon.ledger.journal import entries_of
from daemon.market.rules import NEVER_US
from daemon.report.invoices import description
from daemon.service.api.errors import refusal
from daemon.service.pages.drawing import html_response
from daemon.service.pages.visit import Visit
from daemon.service.queries import Queries

_ENTRIES_A_PAGE = 20
_MOST_MONTHS = 60


async def account_values(visit: Visit, client: str) -> dict[str, Any]:
    def read(queries: Queries) -> dict[str, Any]:
        before = visit.number("before") or NEVER_US
        entries = entries_of(queries.ledger, client, before, _ENTRIES_A_PAGE)
        first = entries_of(queries.ledger, client, 2, 1)
        return {
            "account": queries.account(client),
            "entries": [(entry, description(entry)) for entry in entries],
            "older": entries[-1].number if entries and entries[-1].number > 1 else None,
            "months": _months(queries, first[0].time_us) if first else [],
        }

    return await visit.core.query(read)


def _months(queries: Queries, first_us: int) -> list[Month]:
    """The latest first."""
    first, last = (
        Month.at(at, queries.config.billing.zone)
        for at in (first_us, max(first_us, queries.now_us))
    )
    numbers = range(12 * last.year + last.month - 1, 12 * first.year + first.month - 2, -1)
    return [Month(number // 12, number % 12 + 1) for number in numbers[:_MOST_MONTHS]]


async def invoice_response(visit: Visit, client: str) -> web.Response:
    try:
        month = Month.parse(visit.get("month"))
    except ValueError:
        raise refusal("not_found", "There is no such month.") from None
    page = await visit.backend.documents.invoice(
        visit.core.config, client, month, visit.clock.now_us
    )
    if not page:
        raise refusal("not_found", "There is no invoice for that month.")
    return html_response(page, sources="style-src 'unsafe-inline'")
