"""`slotprice menu`, `buy`, `extend` and `release`."""

import secrets
import shlex
import time
from datetime import UTC, datetime
from decimal import Decimal
from functools import partial
from typing import Annotated

import typer

from daemon.buyer import words
from daemon.buyer.door import Door, Message
from daemon.buyer.extending import Extension
from daemon.buyer.ordering import place_order, read_menu
from daemon.buyer.times import parse_time
from daemon.buyer.wish import PriceLimit, Wish, slots_for
from daemon.cli.answers import NOT_BOOKED, SAFE_TO_REPEAT, Json, Timeout, check, parsed, say, show
from daemon.cli.buyer_lookups import booking_lines
from daemon.cli.buyer_options import Connection, JobId, checked_id
from daemon.cli.options import with_group
from daemon.config.durations import parse_duration
from daemon.errors import InputError

_At = Annotated[
    str | None,
    typer.Option(
        metavar="WHEN", help='A chosen start in your zone, such as "tue 09:00" or 2026-03-10T09:00.'
    ),
]


@with_group("connection", Connection)
def menu(
    connection: Connection,
    span: Annotated[
        str | None,
        typer.Option("--for", metavar="TIME", help="Show only what a job of this length costs."),
    ] = None,
    size: Annotated[
        int | None, typer.Option(metavar="N", min=1, max=10_000, help="That job's servers.")
    ] = None,
    at: _At = None,
    as_json: Json = False,
    timeout: Timeout = 5,
) -> None:
    """Show what a market offers, now or at a chosen time. Exits with 3 if nobody sells it."""
    if size and span is None:
        raise InputError("--size: give the job's length too, such as --for 2h")
    seconds, start_at = None if span is None else _seconds("--for", span), _start(at)
    found = connection.talk(timeout, lambda door: read_menu(door, start_at, seconds, size or 1))
    check(found, as_json=as_json)
    lines = words.menu_lines(found)
    if seconds and found["offers"]:
        lines = words.job_lines(found, size or 1, slots_for(seconds, found))
    show(found, [*(words.full_date_lines(found) if start_at else ()), *lines], as_json=as_json)


@with_group("connection", Connection)
def buy(
    connection: Connection,
    span: Annotated[
        str,
        typer.Option(
            "--for",
            metavar="TIME",
            help="Such as 90m, 2h or 4d. Rounded up if that is not on sale.",
        ),
    ],
    max_price: Annotated[
        str, typer.Option(metavar="PRICE", help="For the whole job, or as 2.50/h for each server.")
    ],
    at: _At = None,
    within: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="The longest wait, or `now` for the next slot. By default any, or none with --at.",
        ),
    ] = None,
    size: Annotated[
        int,
        typer.Option(
            metavar="N", min=1, max=10_000, help="Servers at once. Rounded up if not on sale."
        ),
    ] = 1,
    job: Annotated[
        str | None,
        typer.Option(
            metavar="ID", callback=checked_id, help="Your id for it. One id never buys twice."
        ),
    ] = None,
    as_json: Json = False,
    timeout: Timeout = 30,
) -> None:
    """Buy time at the lowest price within your limits.

    Exits with 0 if booked, 1 if declined, 2 for a fault in the command, and 3 if nobody answered.
    """
    seconds, start_at = _seconds("--for", span), _start(at)
    wait: float | None = 0 if start_at or within in ("now", "0") else None
    if within not in (None, "now", "0"):
        wait = float(parsed("--within", parse_duration, within))
    latest_start = (start_at.timestamp() if start_at else time.time()) + wait if wait else None
    limit = parsed("--max-price", PriceLimit.parse, max_price)
    job = job or f"job-{secrets.token_hex(6)}"
    wish = Wish(job, seconds, size, limit, latest_start, wait == 0, start_at)

    async def order(door: Door) -> tuple[Message, list[str]]:
        reply, seen = await place_order(door, wish)
        if check(reply, as_json=as_json)["type"] == "declined":
            return reply, list(words.declined_lines(reply, wish, seen))
        return reply, await booking_lines(door, reply)

    say([f"Job {job}"], aside=as_json)
    again = f"It may have been booked. To find out, repeat this with --job={shlex.quote(job)}"
    reply, lines = connection.talk(timeout, order, again)
    show(reply, lines, as_json=as_json)
    if reply["type"] != "booked":
        raise typer.Exit(NOT_BOOKED)


@with_group("connection", Connection)
def extend(
    connection: Connection,
    job: JobId,
    max_price: Annotated[
        str, typer.Option(metavar="PRICE", help="For the added time, or as 2.50/h for each server.")
    ],
    by: Annotated[str | None, typer.Option(metavar="TIME", help="The time to add.")] = None,
    to: Annotated[
        str | None, typer.Option(metavar="TIME", help="The new whole length, in place of --by.")
    ] = None,
    as_json: Json = False,
    timeout: Timeout = 30,
) -> None:
    """Make a booking longer, on the same servers. It is safe to run again after a time-out.

    Exits with 0 if extended, 1 if declined, 2 for a fault in the command, and 3 if nobody answered.
    """
    if (by is None) == (to is None):
        raise InputError("give either --by, the time to add, or --to, the new whole length")
    seconds = _seconds("--to", to or "") if by is None else _seconds("--by", by)
    limit = parsed("--max-price", PriceLimit.parse, max_price)
    extension = Extension(job, seconds, by is None, limit)
    again = "It may have been extended. Repeat this to find out: the time is not added twice."
    reply, before = connection.talk(timeout, extension.ask, again)
    if reply["type"] == "error":
        extension.forget()
    show(check(reply, as_json=as_json), extension.lines(reply, before), as_json=as_json)
    extension.forget()
    if reply["type"] not in ("extended", "booked"):
        raise typer.Exit(NOT_BOOKED)


@with_group("connection", Connection)
def release(
    connection: Connection, job: JobId, as_json: Json = False, timeout: Timeout = 30
) -> None:
    """Give back the rest of a booking. Only an early, free cancellation is refunded."""
    request = {"type": "release", "job": job}
    reply = connection.talk(timeout, lambda door: door.ask(request.copy), SAFE_TO_REPEAT)
    show(check(reply, as_json=as_json), words.reply_lines(reply), as_json=as_json)


def _seconds(option: str, span: str) -> Decimal:
    if not (seconds := parsed(option, parse_duration, span)):
        raise InputError(f"{option}: must be more than nothing")
    return seconds


def _start(at: str | None) -> datetime | None:
    if at is None:
        return None
    now = datetime.now(UTC)
    if (start_at := parsed("--at", partial(parse_time, now=now), at)) == now:
        raise InputError("--at: leave it out to start now; `buy --within now` takes the next slot")
    return start_at
