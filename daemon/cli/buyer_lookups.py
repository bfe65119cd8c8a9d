"""`slotprice show`, `bookings` and `balance`, which never buy."""

import sys
import time
from datetime import UTC, datetime
from typing import Annotated

import typer

from daemon.buyer import words
from daemon.buyer.account_words import account_lines, booking_table, progress
from daemon.buyer.door import Door, Message
from daemon.cli import answers
from daemon.cli.answers import NOT_BOOKED, Json, Timeout
from daemon.cli.buyer_options import Connection, JobId
from daemon.cli.options import with_group
from daemon.errors import InputError

_PROGRESS = {"coming": "It has not begun.", "running": "It is running.", "over": "It has ended."}


@with_group("connection", Connection)
def show(connection: Connection, job: JobId, as_json: Json = False, timeout: Timeout = 30) -> None:
    """Show a booking as it stands now. Exits with 1 if its order was declined, and 2 if unknown."""

    async def look_up(door: Door) -> tuple[Message, list[str]]:
        reply = await door.ask({"type": "status", "job": job}.copy)
        if answers.check(reply, as_json=as_json)["type"] == "declined":
            return reply, ["Its order was declined, so nothing is booked."]
        lines = await booking_lines(door, reply)
        if reply["type"] == "booked":
            lines.append(_PROGRESS[progress(reply, time.time())])
        return reply, lines

    reply, lines = connection.talk(timeout, look_up)
    answers.show(reply, lines, as_json=as_json)
    if reply["type"] == "declined":
        raise typer.Exit(NOT_BOOKED)


@with_group("connection", Connection)
def bookings(
    connection: Connection,
    every: Annotated[
        bool, typer.Option("--all", help="Also those that are over, with the latest sale first.")
    ] = False,
    as_ics: Annotated[bool, typer.Option("--ics", help="Print a calendar file.")] = False,
    as_json: Json = False,
    timeout: Timeout = 30,
) -> None:
    """List your running and coming bookings."""
    if as_ics and as_json:
        raise InputError("give --ics or --json, not both")
    found = connection.talk(timeout, lambda door: door.bookings(coming=not every))
    if as_ics:
        from daemon.buyer.calendar_file import calendar_file  # Its library is slow to load.

        sys.stdout.buffer.write(calendar_file(found, datetime.now(UTC)))
        return
    table = booking_table(found, time.time(), with_client=False)
    none = "You have no bookings." if every else "You have no running or coming bookings."
    answers.show({"bookings": found}, table if found else [none], as_json=as_json)


@with_group("connection", Connection)
def balance(connection: Connection, as_json: Json = False, timeout: Timeout = 30) -> None:
    """Show what you owe or have paid ahead, with your credit limit and discount."""
    account = connection.talk(timeout, lambda door: door.account())
    answers.show(account, account_lines(account), as_json=as_json)


async def booking_lines(door: Door, booking: Message) -> list[str]:
    """With what its buyer can do next."""
    market = await door.market()
    lines = [*words.reply_lines(booking), *words.free_cancel_lines(booking, market, time.time())]
    if "sbatch" in booking:
        lines += words.submit_lines(booking, market["market"], await door.client())
    return lines
