"""A market as its operator sees it: who has which server, its pause, and its report."""

from functools import partial
from typing import Any

from aiohttp import web

from daemon.ledger.holders import holders_of
from daemon.ledger.sales import stored_markets
from daemon.market.rules import SECOND_US
from daemon.protocol.operator import Pause, Resume
from daemon.protocol.results import Outlook
from daemon.service.pages import schedule
from daemon.service.pages.drawing import OWN_FILES, off_the_loop, url
from daemon.service.pages.outages import absences
from daemon.service.pages.paging import Paged
from daemon.service.pages.prices import present_rate, todays_rate
from daemon.service.pages.visit import Page, Visit, go_to
from daemon.service.queries import Queries
from daemon.wording import HOUR_SECONDS

_MARKETS_A_PAGE = 30
_OUTAGES_A_PAGE = 20
_MOST_MARKS = 40
_MOST_STEPS_AHEAD = 10_000


async def _home(visit: Visit) -> web.Response:
    if len(names := visit.markets) == 1:
        return go_to(f"/admin/markets/{names[0]}")
    markets = Paged.of(names, visit.get("page"), _MARKETS_A_PAGE)
    found = await visit.core.query(lambda queries: list(map(queries.servers, markets.shown)))
    return await visit.draw(
        "operator/markets.html", markets=markets, found=found, configs=visit.core.config.markets
    )


async def market_page(visit: Visit) -> web.Response:
    name, config = visit.market()
    reach_hours = (config.max_delay + config.lengths[-1]) * config.slot_seconds / HOUR_SECONDS
    usual = 168 if config.slot_seconds >= 6 * HOUR_SECONDS else 24 if reach_hours > 6 else 6
    hours = visit.number("hours") if visit.number("hours") in schedule.SPANS.values() else usual
    count = max(hours * HOUR_SECONDS * SECOND_US // config.slot_us, 1)
    ahead = min(visit.number("ahead"), _MOST_STEPS_AHEAD)
    first = visit.clock.now_us // config.slot_us + ahead * count
    outlook = await visit.gateway.survey(name, "", range(first, first + count))
    window = schedule.Window(outlook.excerpt.slots, config.slot_us, visit.clock)
    wanted = visit.get("server").strip()
    servers = await off_the_loop(
        partial(schedule.servers_page, outlook.excerpt, outlook.pool, visit.get("servers"), wanted)
    )
    named = await visit.core.query(partial(_named_marks, name, window, servers))
    picture = await off_the_loop(
        partial(
            schedule.picture, window, outlook.excerpt, outlook.pool, servers, _MOST_MARKS, named
        )
    )
    kept = {key: visit.get(key) for key in ("hours", "ahead", "servers", "server", "outages")}
    return await visit.draw(
        "operator/market.html",
        **_heading(name, outlook),
        is_paused_in_config=config.paused,
        picture=picture,
        spans=schedule.SPANS,
        hours=hours,
        ahead=ahead,
        absences=Paged.of(
            absences(outlook.pool, visit.clock.now_us), visit.get("outages"), _OUTAGES_A_PAGE
        ),
        here=lambda **changed: url(f"/admin/markets/{name}", **kept | changed),
    )


def _named_marks(
    name: str, window: schedule.Window, servers: Paged[int], queries: Queries
) -> dict[int, list[schedule.Mark]]:
    (market,), config = stored_markets(queries.ledger, name), queries.config.markets[name]
    slot_us, longest = window.slot_us, config.lengths[-1]
    found = holders_of(
        queries.ledger, market.id, servers.shown, window.slots, _MOST_MARKS + 1, longest
    )
    return {
        server: [
            schedule.Mark(
                "booked",
                range(each.start_slot, each.end_slot),
                window.clock.period(each.start_slot * slot_us, each.end_slot * slot_us),
                f"{each.client} · {each.job}",
                url("/admin/booking", market=name, client=each.client, job=each.job),
            )
            for each in bookings
        ]
        for server, bookings in found.items()
    }


async def _report(visit: Visit) -> web.Response:
    name, _ = visit.market()
    outlook = await visit.gateway.survey(name, "", range(0))
    report = await visit.backend.documents.report(visit.core.config, name, visit.clock.zone)
    # The charts size themselves with style attributes.
    sources = f"{OWN_FILES}; style-src-attr 'unsafe-inline'"
    return await visit.draw(
        "operator/report.html", sources=sources, report=report, **_heading(name, outlook)
    )


def _heading(name: str, outlook: Outlook) -> dict[str, Any]:
    config = outlook.config
    return {
        "name": name,
        "config": config,
        "pool": outlook.pool,
        "rate": present_rate(config, outlook.quote.menu),
        "today": todays_rate(config),
        "busy": outlook.servers_taken,
        "out": outlook.servers_out,
    }


async def _pause(visit: Visit) -> web.Response:
    name, _ = visit.market()
    is_pause = bool(visit.get("pause"))
    await visit.command(Pause if is_pause else Resume, {"market": name})
    return go_to(f"/admin/markets/{name}", done="" if is_pause or visit.warnings else "resumed")


PAGES = (
    Page("GET", "/admin", _home),
    Page("GET", "/admin/markets/{market}", market_page),
    Page("GET", "/admin/markets/{market}/report", _report),
    Page("POST", "/admin/markets/{market}/pause", _pause, market_page),
)
