"""Finds any client's booking, and cancels or refunds it."""

import secrets

from aiohttp import web

from daemon.market.amendments import refund_by
from daemon.protocol import replies
from daemon.protocol.operator import Cancel, Refund
from daemon.protocol.requests import BookingsPage
from daemon.service.api.errors import Refused
from daemon.service.pages.booking import find_booking
from daemon.service.pages.visit import Fault, Page, Visit, go_to
from daemon.service.queries import Queries

_A_PAGE = 25


async def _find(visit: Visit) -> web.Response:
    def read(queries: Queries) -> replies.Bookings:
        page = BookingsPage(coming=False, after=visit.number("after"), limit=_A_PAGE)
        if client := visit.get("client"):
            return queries.bookings(client, page)
        return queries.bookings_like(visit.get("q").strip(), page)

    return await visit.draw("operator/bookings.html", found=await visit.core.query(read))


async def _booking(visit: Visit) -> web.Response:
    found = await find_booking(visit, visit.get("client"))
    left = found.booking.refundable_micros if found.config else 0
    return await visit.draw(
        "operator/booking.html", booking=found.fields, stands=found.stands, left=left
    )


async def _cancel_form(visit: Visit) -> web.Response:
    booking, fields, config, stands = await find_booking(visit, visit.get("client"))
    if not (stands and config):
        return await _booking(visit)
    unused = refund_by("unused", booking, visit.clock.now_us // config.slot_us, config.step_micros)
    return await visit.draw(
        "operator/cancel.html", booking=fields, left=booking.refundable_micros, unused=unused
    )


async def _cancel(visit: Visit) -> web.Response:
    rule = visit.get("rule")
    refund = visit.get("refund").strip() if rule == "amount" else rule
    if rule == "amount" and not refund.replace(".", "", 1).isdecimal():
        raise Fault("refund", "Give an amount such as 12.50.")
    await visit.command(Cancel, {**_named(visit), "refund": refund, "reason": visit.get("reason")})
    return go_to("/admin/booking", **_named(visit), done="cancelled")


async def _refund_form(visit: Visit) -> web.Response:
    """The refund's id is in the address, so that sending this form again refunds nothing more."""
    found = await find_booking(visit, visit.get("client"))
    if not visit.get("id"):
        return go_to("/admin/booking/refund", **_named(visit), id=f"web-{secrets.token_hex(6)}")
    return await visit.draw(
        "operator/refund.html", booking=found.fields, left=found.booking.refundable_micros
    )


async def _refund(visit: Visit) -> web.Response:
    typed = {name: visit.get(name).strip() for name in ("amount", "id", "reason")}
    try:
        await visit.command(Refund, _named(visit) | typed)
    except Refused as refused:
        if not refused.failure.message.startswith("id:"):
            raise
        raise Fault("", "This form has made a refund already. Go back to make another.") from None
    return go_to("/admin/booking", **_named(visit), done="refunded")


def _named(visit: Visit) -> dict[str, str]:
    return {name: visit.get(name) for name in ("market", "client", "job")}


PAGES = (
    Page("GET", "/admin/bookings", _find),
    Page("GET", "/admin/booking", _booking),
    Page("GET", "/admin/booking/cancel", _cancel_form),
    Page("POST", "/admin/booking/cancel", _cancel, _cancel_form),
    Page("GET", "/admin/booking/refund", _refund_form),
    Page("POST", "/admin/booking/refund", _refund, _refund_form),
)
