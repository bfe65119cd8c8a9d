"""Shows a job's exact price, and books it at just that price.

The job's id is in the address of the page that shows the price. So a double click, a reload and
Back all name the same job, which the market books only once.
"""

import secrets
from typing import NamedTuple

from aiohttp import web

from daemon.ledger.journal import accounts_of
from daemon.market import Booking, Declined, Order, Quote, Standing, Status
from daemon.market.ranges import exact_offer
from daemon.market.rules import SECOND_US
from daemon.protocol.fields import is_valid_id
from daemon.protocol.requests import Look
from daemon.service.api.errors import Refused
from daemon.service.pages.customer.shop import market_page
from daemon.service.pages.customer.wish import Wish, read_wish
from daemon.service.pages.paging import whole_number
from daemon.service.pages.visit import Page, Visit, go_to

# The earliest start moves on with the clock, and a person needs a moment to decide.
_GRACE_US = 300 * SECOND_US


class Option(NamedTuple):
    size: int
    length: int
    delay: int
    start_us: int
    price_micros: int  # What this client pays.

    @property
    def terms(self) -> str:
        return "-".join(map(str, self))

    def is_as_shown(self, terms: str) -> bool:
        numbers = list(map(whole_number, terms.split("-")))
        if len(numbers) != len(self):
            return False
        shown = Option(*numbers)
        is_in_time = 0 <= self.start_us - shown.start_us <= _GRACE_US and self.delay <= shown.delay
        return is_in_time and self._replace(delay=shown.delay, start_us=shown.start_us) == shown


async def _quote(visit: Visit) -> web.Response:
    name, config = visit.market()
    wish, job = read_wish(visit, config), visit.get("job")
    state = await _state(visit, name, job)
    if isinstance(state, Booking):
        return go_to("/booking", market=name, job=job, done="booked-before")
    if state or not is_valid_id(job, visit.core.config.limits):
        return _quote_again(name, wish, f"web-{secrets.token_hex(4)}", visit.get("changed"))
    quote, options = await _options(visit, name, wish)
    client, billing = visit.client, visit.core.config.billing
    account = await visit.core.query(lambda queries: accounts_of(queries.ledger, [client])[client])
    is_paused = not options and await visit.core.query(
        lambda queries: queries.servers(name)["paused"]
    )
    return await visit.draw(
        "customer/quote.html",
        name=name,
        config=config,
        wish=wish,
        options=options,
        standing=account.standing(config.currency, requires_account=billing.require_account),
        is_paused=is_paused,
        next_us=quote.next_slot and quote.next_slot * config.slot_us,
        may_slip=wish.at is None and config.slot_us <= _GRACE_US,
    )


async def _book(visit: Visit) -> web.Response:
    name, config = visit.market()
    wish, job = read_wish(visit, config), visit.get("job")
    option = await _as_shown(visit, name, wish, visit.get("terms"))
    if option and is_valid_id(job, visit.core.config.limits):
        order = Order(job, wish.length, option.price_micros, option.delay, wish.size, wish.at)
        if isinstance((await visit.gateway.ask(name, visit.client, order)).reply, Booking):
            return go_to("/booking", market=name, job=job, done="booked")
    # Keep the job's id. An earlier click may have booked it, and so caused the change.
    return _quote_again(name, wish, job, "1")


async def _refuse(visit: Visit) -> web.Response:
    """Tells the learner of a refusal, by an order that no price can meet."""
    name, config = visit.market()
    wish, job = read_wish(visit, config), visit.get("job")
    # The customer refused the price that was shown, and not any other.
    option = await _as_shown(visit, name, wish, visit.get("first"))
    if option and is_valid_id(job, visit.core.config.limits):
        order = Order(job, wish.length, -1, config.max_delay, wish.size, wish.at)
        await visit.gateway.ask(name, visit.client, order)
    return go_to(f"/markets/{name}", **wish._asdict(), done="refused")


async def _state(visit: Visit, name: str, job: str) -> Booking | Declined | None:
    try:
        reply = (await visit.gateway.ask(name, visit.client, Status(job))).reply
    except Refused as refused:
        if refused.failure.code != "unknown_job":
            raise
        return None
    assert isinstance(reply, Booking | Declined)
    return reply


async def _options(visit: Visit, name: str, wish: Wish) -> tuple[Quote, list[Option]]:
    """The earliest start, and each later one that is cheaper."""
    found = await visit.gateway.ask(name, visit.client, Look(wish.at, wish.size, wish.length))
    quote, config = found.reply, found.listing.config
    assert isinstance(quote, Quote) and config
    options: list[Option] = []
    for listed in quote.menu.for_size(wish.size):
        if listed.entry(wish.length):
            offer = exact_offer(quote.menu, listed, wish.size, wish.length)
            length, list_micros = offer.entry(wish.length) or (0, 0)
            price = Standing(discount=quote.discount).pays(list_micros, config.step_micros)
            start_us = (quote.start_slot - quote.menu.delay + offer.delay) * config.slot_us
            if not options or price < options[-1].price_micros:
                options.append(Option(offer.size, length, offer.delay, start_us, price))
    return quote, options


async def _as_shown(visit: Visit, name: str, wish: Wish, terms: str) -> Option | None:
    if wish.at and wish.at < visit.clock.now_us:
        return None
    _, options = await _options(visit, name, wish)
    return next((option for option in options if option.is_as_shown(terms)), None)


def _quote_again(name: str, wish: Wish, job: str, changed: str) -> web.Response:
    return go_to(f"/markets/{name}/price", **wish._asdict(), job=job, changed=changed)


PAGES = (
    Page("GET", "/markets/{market}/price", _quote, market_page),
    Page("POST", "/markets/{market}/price", _book, market_page),
    Page("POST", "/markets/{market}/refuse", _refuse, market_page),
)
