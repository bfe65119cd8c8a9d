"""Takes servers out of service, after showing whose bookings that would move or cancel."""

from aiohttp import web

from daemon.ledger.pool import Pool
from daemon.market import Booking
from daemon.market.rules import NEVER_US
from daemon.protocol.operator import BlockServers, Unblock
from daemon.protocol.results import ServersResult
from daemon.protocol.times import timestamp
from daemon.service.pages.operator.markets import market_page
from daemon.service.pages.visit import Fault, Page, Visit, go_to
from daemon.service.pages.words import natural

_MOST_BOXES = 48  # The servers of a larger pool are typed.
_MOST_LISTED = 100


async def _form(visit: Visit) -> web.Response:
    name, config = visit.market()
    pool = await visit.core.query(
        lambda queries: Pool.read(queries.ledger, name, config, queries.now_us)
    )
    names = sorted(map(pool.label, pool.on_sale), key=natural)
    return await visit.draw(
        "operator/block.html",
        name=name,
        names=names,
        has_boxes=len(names) <= _MOST_BOXES,
        chosen=_servers(visit),
    )


async def _block(visit: Visit) -> web.Response:
    """It blocks only if no more bookings would lose their time than the operator has seen."""
    name, config = visit.market()
    if not (servers := _servers(visit)):
        raise Fault("servers", "Choose at least one server.")
    since, until = visit.time("from"), visit.time("until")
    if since and until and until <= since:
        raise Fault("until", "The end must be after the start.")
    times = {"from": since and timestamp(since), "until": until and timestamp(until)}
    fields = {"market": name, "servers": servers, "reason": visit.get("reason"), **times}
    preview = await visit.command(BlockServers, fields | {"dry_run": True})
    assert isinstance(preview, ServersResult)
    cancelled = [before for before, after in preview.changes if after.state == "cancelled"]
    moved = [after for _, after in preview.changes if after.state != "cancelled"]
    losing = [*cancelled, *preview.doomed]
    if "seen" in visit.fields and len(losing) <= visit.number("seen"):
        await visit.command(BlockServers, fields)
        return go_to(f"/admin/markets/{name}", done="blocked")
    fates: list[tuple[str, list[Booking]]] = [
        ("cut short", list(preview.doomed)),
        ("cancelled", cancelled),
        ("moved", moved),
    ]
    return await visit.draw(
        "operator/block_preview.html",
        name=name,
        config=config,
        servers=servers,
        when=visit.clock.open_period(since or 0, until or NEVER_US),
        counts={fate: len(some) for fate, some in fates},
        listed=[(fate, each) for fate, some in fates for each in some[:_MOST_LISTED]][
            :_MOST_LISTED
        ],
        losing=len(losing),
        refund_micros=sum(each.refundable_micros for each in losing),
    )


async def _unblock(visit: Visit) -> web.Response:
    name, _ = visit.market()
    await visit.command(Unblock, {"market": name, "block": visit.get("block")})
    return go_to(f"/admin/markets/{name}", done="unblocked")


def _servers(visit: Visit) -> list[str]:
    return list(dict.fromkeys(visit.get("servers").replace(",", " ").split()))


PAGES = (
    Page("GET", "/admin/markets/{market}/block", _form),
    Page("POST", "/admin/markets/{market}/block", _block, _form),
    Page("POST", "/admin/markets/{market}/block/change", _form),
    Page("POST", "/admin/markets/{market}/unblock", _unblock, market_page),
)
