"""`slotprice menu`, `buy` and `release`."""

import asyncio
import json
import logging
import secrets
import shlex
import sys
import time
from collections.abc import Awaitable, Callable, Iterable
from decimal import Decimal
from itertools import chain
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from daemon.cli.buyer_options import Connection
from daemon.cli.options import with_group
from daemon.config.durations import parse_duration
from daemon.errors import InputError

if TYPE_CHECKING:  # The network libraries take a while to load, and most commands need none.
    from daemon.buyer.client import Buyer

T = TypeVar("T")

_NOT_BOOKED, _NO_ANSWER, _INTERRUPTED = 1, 3, 130
_MOST_ID_BYTES = 512  # Beyond this, a daemon's error may not say which job it is about.

_Json = Annotated[bool, typer.Option("--json", help="Print the daemon's message.")]
_Timeout = Annotated[
    float,
    typer.Option(
        metavar="SECONDS",
        min=0.1,
        envvar="SLOTPRICE_TIMEOUT",
        help="How long to wait for an answer.",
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
    as_json: _Json = False,
    timeout: _Timeout = 5,
) -> None:
    """Show what a market offers now. Exits with 3 if nobody sells it."""
    from daemon.buyer.wish import slots_for
    from daemon.buyer.words import job_lines, menu_lines

    if size and span is None:
        raise InputError("--size: give the job's length too, such as --for 2h")
    seconds = None if span is None else _job_seconds(span)
    found = _talk(connection, timeout, lambda buyer: buyer.live_menu())
    lines = menu_lines(found)
    if seconds and found["offers"]:
        lines = job_lines(found, size or 1, slots_for(seconds, found))
    _show(found, lines, as_json=as_json)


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
    within: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help="The longest wait, or `now` for the next slot. By default, any."
        ),
    ] = None,
    size: Annotated[
        int,
        typer.Option(
            metavar="N", min=1, max=10_000, help="Servers at once. Rounded up if not on sale."
        ),
    ] = 1,
    job: Annotated[
        str | None, typer.Option(metavar="ID", help="Your id for it. One id never buys twice.")
    ] = None,
    as_json: _Json = False,
    timeout: _Timeout = 30,
) -> None:
    """Buy time at the lowest price within your limits.

    Exits with 0 if booked, 1 if declined, 2 for a fault in the command, and 3 if nobody answered.
    """
    from daemon.buyer.wish import PriceLimit, Wish
    from daemon.buyer.words import declined_lines, reply_lines, submit_lines

    seconds = _job_seconds(span)
    wait = (
        None
        if within is None
        else 0
        if within in ("now", "0")
        else _parsed("--within", parse_duration, within)
    )
    limit = _parsed("--max-price", PriceLimit.parse, max_price)
    job = f"job-{secrets.token_hex(6)}" if job is None else _checked_id(job)
    wish = Wish(job, seconds, size, limit, time.time() + float(wait) if wait else None, wait == 0)
    print(f"Job {_printable(job)}", file=sys.stderr if as_json else sys.stdout, flush=True)

    async def order(buyer: "Buyer") -> tuple[dict[str, Any], dict[str, Any]]:
        seen = await buyer.any_menu()
        reply = await buyer.ask(lambda: wish.order(buyer.menu or seen, time.time()))
        seen = buyer.menu or seen
        if reply.get("reason") == "price":
            reply["reason"] = wish.obstacle(seen, time.time()) or "price"
        return reply, seen

    again = f"It may have been booked. To find out, repeat this with --job={shlex.quote(job)}"
    reply, seen = _talk(connection, timeout, order, again)
    lines = declined_lines(reply, wish, seen) if reply["type"] == "declined" else reply_lines(reply)
    _, market, client = connection.checked()
    _show(reply, chain(lines, submit_lines(reply, market, client)), as_json=as_json)
    if reply["type"] != "booked":
        raise typer.Exit(_NOT_BOOKED)


@with_group("connection", Connection)
def release(
    connection: Connection,
    job: Annotated[str, typer.Option(metavar="ID", help="The id that `buy` printed.")],
    as_json: _Json = False,
    timeout: _Timeout = 30,
) -> None:
    """Give back the rest of a booking, with no refund. Exits with 3 if nobody answered."""
    from daemon.buyer.words import reply_lines

    request = {"type": "release", "job": _checked_id(job)}
    reply = _talk(
        connection, timeout, lambda buyer: buyer.ask(lambda: request), "It is safe to repeat this."
    )
    _show(reply, reply_lines(reply), as_json=as_json)


def _talk(
    connection: Connection,
    seconds: float,
    talk: Callable[["Buyer"], Awaitable[T]],
    advice: str = "",
) -> T:
    from daemon.buyer.client import Buyer

    async def bounded() -> T:
        async with buyer, asyncio.timeout(seconds):
            return await talk(buyer)

    logging.getLogger("mqtt").disabled = True  # It would repeat each failed try, in raw words.
    buyer = Buyer(*connection.checked())
    try:
        return asyncio.run(bounded())
    except TimeoutError:
        problem, status = f"error: no answer in {seconds:g} s: {buyer.why_silent()}.", _NO_ANSWER
    except KeyboardInterrupt:
        problem, status = "Interrupted.", _INTERRUPTED
    print(
        *map(_printable, filter(None, [problem, advice * buyer.has_asked])),
        sep="\n",
        file=sys.stderr,
    )
    raise typer.Exit(status)


def _show(message: dict[str, Any], lines: Iterable[str], *, as_json: bool) -> None:
    if as_json:
        print(json.dumps(message))
    if message["type"] == "error":
        # A message names the request's field, and `type` is none of this command's options.
        raise InputError(_printable(message["message"].removeprefix("type: ")))
    for line in () if as_json else lines:
        print(_printable(line))


def _parsed(option: str, parse: Callable[[str], T], text: str) -> T:
    try:
        return parse(text)
    except ValueError as error:
        raise InputError(f"{option}: {error}") from None


def _job_seconds(span: str) -> Decimal:
    if not (seconds := _parsed("--for", parse_duration, span)):
        raise InputError("--for: must be more than nothing")
    return seconds


def _checked_id(job: str) -> str:
    if not (job.isprintable() and 0 < len(job.encode()) <= _MOST_ID_BYTES):
        raise InputError(f"--job: an id is printable text of 1 to {_MOST_ID_BYTES} bytes")
    return job


def _printable(text: str) -> str:
    """What came over the network must not steer the terminal."""
    return "".join(each if each.isprintable() else "?" for each in text)
