"""A client's bookings, and what it may do to one: extend it, release it or cancel it."""

from typing import NamedTuple

from aiohttp import web

from daemon.market import DeclinedExtension, Extend, Release
from daemon.market.amendments import free_cancel_until_us
from daemon.protocol.requests import BookingsPage
from daemon.service.pages.booking import Found, find_booking
from daemon.service.pages.customer.wish import read_length, typed_length
from daemon.service.pages.visit import Page, Visit, go_to

_A_PAGE = 25


class GivingBack(NamedTuple):
    refund_micros: int
    free_until_us: int | None  # None if it is too late for a refund, or the market has none.


async def _list(visit: Visit) -> web.Response:
    is_coming = not visit.get("all")
    page = BookingsPage(coming=is_coming, after=visit.number("after"), limit=_A_PAGE)
    found = await visit.core.query(lambda queries: queries.bookings(visit.client, page))
    return await visit.draw("customer/bookings.html", found=found, is_coming=is_coming)


async def _booking(visit: Visit) -> web.Response:
    found = await find_booking(visit, visit.client)
    return await visit.draw(
        "customer/booking.html",
        booking=found.fields,
        stands=found.stands,
        may_extend=_may_extend(found),
        giving_back=_giving_back(visit, found),
    )


async def _extension(visit: Visit) -> web.Response:
    """The address holds the new whole length, so coming back to it can never add time twice."""
    found = await find_booking(visit, visit.client)
    (name, config), booking = visit.market(), found.booking
    answer = length = None
    if not visit.fault and visit.fields.keys() & {"amount", "length"}:
        length = read_length(visit, config, booking.length)
        _, length = config.catalog().sold_as(1, length) or (1, length)
        if length <= booking.length:
            return _back(visit, "extended-before")
        if "amount" in visit.fields:
            return go_to("/booking/extend", market=name, job=booking.job, length=length)
        answer = await _extension_price(visit, length) if found.stands else None
    if not _may_extend(found):
        return _back(visit, "")
    amount, unit = typed_length(config, length - booking.length if length else config.lengths[0])
    visit.fields = {"amount": amount, "unit": unit} | visit.fields
    return await visit.draw(
        "customer/extend.html",
        booking=found.fields,
        config=config,
        held=booking,
        length=length,
        answer=answer,
    )


async def _extend(visit: Visit) -> web.Response:
    (name, config), job = visit.market(), visit.get("job")
    length = read_length(visit, config)
    if (answer := await _extension_price(visit, length)) and answer.extra_micros == visit.number(
        "extra"
    ):
        done = await visit.gateway.ask(
            name, visit.client, Extend(job, length, visit.number("extra"))
        )
        answer = done.reply if isinstance(done.reply, DeclinedExtension) else None
        if answer is None:
            return _back(visit, "extended")
    return go_to("/booking/extend", market=name, job=job, length=length, changed=1)


async def _extension_price(visit: Visit, length: int) -> DeclinedExtension | None:
    """No price is below 0, so this is always declined, unless the booking needs no extension."""
    name, _ = visit.market()
    reply = (
        await visit.gateway.ask(name, visit.client, Extend(visit.get("job"), length, -1))
    ).reply
    return reply if isinstance(reply, DeclinedExtension) else None


async def _release_form(visit: Visit) -> web.Response:
    found = await find_booking(visit, visit.client)
    if not (giving_back := _giving_back(visit, found)):
        return await _booking(visit)
    return await visit.draw("customer/release.html", booking=found.fields, giving_back=giving_back)


async def _release(visit: Visit) -> web.Response:
    name, _ = visit.market()
    await visit.gateway.ask(name, visit.client, Release(visit.get("job"), visit.number("refund")))
    return _back(visit, "released")


def _may_extend(found: Found) -> bool:
    config = found.config
    return bool(
        config and found.stands and config.extend and found.booking.length < config.lengths[-1]
    )


def _giving_back(visit: Visit, found: Found) -> GivingBack | None:
    if not (found.stands and found.config):
        return None
    until_us = free_cancel_until_us(found.booking, found.config.rules())
    if visit.clock.now_us <= until_us:
        return GivingBack(found.booking.refundable_micros, until_us)
    return GivingBack(0, None) if found.config.release else None


def _back(visit: Visit, done: str) -> web.Response:
    return go_to("/booking", market=visit.get("market"), job=visit.get("job"), done=done)


PAGES = (
    Page("GET", "/bookings", _list),
    Page("GET", "/booking", _booking),
    Page("GET", "/booking/extend", _extension, _extension),
    Page("POST", "/booking/extend", _extend, _booking),
    Page("GET", "/booking/release", _release_form),
    Page("POST", "/booking/release", _release, _release_form),
)
