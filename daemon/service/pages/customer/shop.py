"""What is on sale: a market's prices, its calendar, and the form that asks for a price."""

from collections.abc import Iterator
from functools import partial

from aiohttp import web

from daemon.market import Standing
from daemon.protocol.results import Outlook
from daemon.service.pages.customer.calendar import Week
from daemon.service.pages.customer.wish import typed_length
from daemon.service.pages.drawing import off_the_loop
from daemon.service.pages.paging import Paged
from daemon.service.pages.prices import even_sample
from daemon.service.pages.visit import Page, Visit, go_to
from daemon.service.selling.view import first_and_cheapest

_MOST_PRICES = 4
_MARKETS_A_PAGE = 30
_FAR_US = 2**57  # Beyond any date that can be booked, and within those that can be written.


async def _home(visit: Visit) -> web.Response:
    if len(names := visit.markets) == 1:
        return go_to(f"/markets/{names[0]}")
    markets = Paged.of(names, visit.get("page"), _MARKETS_A_PAGE)
    return await visit.draw(
        "customer/markets.html", markets=markets, configs=visit.core.config.markets
    )


async def market_page(visit: Visit) -> web.Response:
    name, config = visit.market()
    week = Week.asked(config, visit.clock, visit.number("week"))
    outlook = await visit.gateway.survey(name, visit.client, week.slots)
    days, rows = await off_the_loop(partial(week.grid, outlook.excerpt))
    length = min(visit.number("length") or config.lengths[0], config.lengths[-1])
    amount, unit = typed_length(config, length)
    visit.fields = {"amount": amount, "unit": unit} | visit.fields
    if 0 < (at := visit.number("at")) < _FAR_US:
        visit.fields["start_at"] = visit.clock.field(at)
    return await visit.draw(
        "customer/market.html",
        name=name,
        config=outlook.config,
        servers=len(outlook.pool.on_sale),
        discount=outlook.quote.discount,
        prices=list(_prices(outlook)),
        week=week,
        days=days,
        rows=rows,
    )


def _prices(outlook: Outlook) -> Iterator[tuple[int, int, int]]:
    """For the smallest size: a few lengths, each with what this client pays, and its start."""
    config, quote = outlook.config, outlook.quote
    choices = first_and_cheapest(quote.menu, config.sizes_on_sale[0])
    for length in even_sample(sorted(choices), _MOST_PRICES):
        (delay, listed), _ = choices[length]
        price = Standing(discount=quote.discount).pays(listed, config.step_micros)
        yield length, price, (quote.start_slot - quote.menu.delay + delay) * config.slot_us


PAGES = (Page("GET", "/", _home), Page("GET", "/markets/{market}", market_page))
