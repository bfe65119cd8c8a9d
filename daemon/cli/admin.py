"""`slotprice admin`: gathers the operator's commands, and has those that list what was done."""

import time
from typing import Annotated

import typer

from daemon.buyer.account_words import booking_table
from daemon.cli import admin_clients, admin_money, admin_servers
from daemon.cli.admin_options import AdminOptions, named
from daemon.cli.admin_session import Session
from daemon.cli.admin_words import action_table
from daemon.cli.options import with_group
from daemon.errors import InputError

app = typer.Typer(
    no_args_is_help=True,
    help="Manage clients, money and servers through the running daemon. A repeat is harmless.",
)
app.add_typer(admin_clients.app, name="client")
for command in (*admin_money.COMMANDS, *admin_servers.COMMANDS):
    app.command()(command)


@app.command()
@with_group("options", AdminOptions)
def bookings(
    options: AdminOptions,
    client: Annotated[str | None, named("--client", "NAME", "Only this client's.")] = None,
    market: Annotated[str | None, named("--market", "NAME", "Only this market's.")] = None,
    every: Annotated[
        bool, typer.Option("--all", help="With --client: also those that are over.")
    ] = False,
) -> None:
    """List the running and coming bookings."""
    if every and client is None:
        raise InputError("--all: give --client too. `slotprice ledger export` lists everyone's")
    session = Session(options)
    query = {
        "client": client,
        "market": market and session.market(market),
        "coming": int(not every),
    }
    found = session.items("bookings", query)
    table = booking_table(found, time.time(), with_client=True)
    none = "There are no bookings." if every else "There are no running or coming bookings."
    session.show({"bookings": found}, table if found else [none])


@app.command()
@with_group("options", AdminOptions)
def link(options: AdminOptions) -> None:
    """Print a link that signs you in to the operator's pages once."""
    session = Session(options)
    admin_clients.show_link(session, session.command("new-operator-link", "", {}), "the operator")


@app.command()
@with_group("options", AdminOptions)
def history(
    options: AdminOptions,
    limit: Annotated[int, typer.Option(metavar="N", min=1, help="How many to list.")] = 50,
) -> None:
    """List the commands that changed something, newest first, with author and reason."""
    session = Session(options)
    found = session.items("actions", {}, limit)
    session.show({"actions": found}, action_table(found) if found else ["Nothing was done yet."])
