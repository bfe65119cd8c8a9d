"""`slotprice admin client`: accounts and their tokens."""

from typing import Annotated

import typer

from daemon.buyer.account_words import account_lines
from daemon.buyer.door import Message
from daemon.buyer.times import clock
from daemon.cli.admin_options import AdminOptions, Client, Reason, named
from daemon.cli.admin_session import Session
from daemon.cli.admin_words import client_lines, client_table
from daemon.cli.answers import say
from daemon.cli.options import with_group
from daemon.errors import InputError
from daemon.wording import counted

_LATEST_ENTRIES = 10

app = typer.Typer(no_args_is_help=True, help="Open accounts, set their terms, and make tokens.")


@app.command("set")
@with_group("options", AdminOptions)
def set_terms(
    options: AdminOptions,
    client: Client,
    credit_limit: Annotated[
        str | None,
        typer.Option(metavar="AMOUNT|none", help="The most that it may owe. 0 is prepaid."),
    ] = None,
    discount: Annotated[
        str | None, typer.Option(metavar="PERCENT", help="Comes off each price.")
    ] = None,
    suspend: Annotated[
        bool | None,
        typer.Option("--suspend/--no-suspend", help="Stop it buying. Its bookings stand."),
    ] = None,
    slurm_users: Annotated[
        str | None,
        typer.Option(metavar="USER,...", help="The Unix users who may run its jobs; '' for none."),
    ] = None,
    slurm_account: Annotated[
        str | None,
        typer.Option(metavar="ACCOUNT", help="The Slurm account of its jobs; '' for none."),
    ] = None,
    reason: Reason = "",
) -> None:
    """Open an account, or change its terms. A term that is left out stays as it is."""
    fields: Message = {"client": client}
    if credit_limit is not None:
        fields["credit_limit"] = None if credit_limit.lower() == "none" else credit_limit
    if discount is not None:
        fields["discount"] = discount.removesuffix("%")
    if suspend is not None:
        fields["suspended"] = suspend
    if slurm_users is not None:
        fields["slurm_users"] = slurm_users.replace(",", " ").split()
    if slurm_account is not None:
        fields["slurm_account"] = slurm_account or None
    session = Session(options)
    reply = session.command("set-client", reason, fields)
    done, same = f"Set the terms of {client}.", f"{client} has these terms already"
    session.report(reply, done, same, account_lines(reply["account"]))


@app.command("list")
@with_group("options", AdminOptions)
def list_clients(options: AdminOptions) -> None:
    """List the clients with their balances and terms. A negative balance is owed."""
    session = Session(options)
    found = session.items("clients", {})
    session.show({"clients": found}, client_table(found) if found else ["There are no clients."])


@app.command()
@with_group("options", AdminOptions)
def show(options: AdminOptions, client: Client) -> None:
    """Show a client's balance, terms, tokens and latest entries."""
    session = Session(options)
    account = session.get("account", client=client)
    entries = session.items("entries", {"client": client}, _LATEST_ENTRIES)
    if not (account["opened"] or entries):
        raise InputError(f"there is no client {client!r}; `slotprice admin client list` names them")
    session.show(account | {"entries": entries}, client_lines(account, entries))


@app.command()
@with_group("options", AdminOptions)
def link(options: AdminOptions, client: Client, reason: Reason = "") -> None:
    """Print a link that signs a client in to the pages once, and open its account."""
    session = Session(options)
    show_link(session, session.command("new-link", reason, {"client": client}), client)


def show_link(session: Session, reply: Message, whom: str) -> None:
    session.show(reply, [reply["link"]])
    say([f"It signs {whom} in once, until {clock(reply['expires_at'])}."], aside=True)


@app.command()
@with_group("options", AdminOptions)
def token(
    options: AdminOptions,
    client: Client,
    revoke: Annotated[bool, typer.Option("--revoke", help="Revoke its tokens instead.")] = False,
    token_id: Annotated[
        str | None, named("--id", "ID", "Revoke only this one. `client show` lists the ids.")
    ] = None,
    reason: Reason = "",
) -> None:
    """Print a new token for a client, and open its account. The token is shown only this once."""
    if token_id is not None and not revoke:
        raise InputError("--id: it names a token to revoke, so give --revoke too")
    session = Session(options)
    if revoke:
        reply = session.command("revoke-tokens", reason, {"client": client, "token_id": token_id})
        done = f"Revoked {counted(len(reply['revoked']), 'token')} of {client}."
        session.report(reply, done, "there was no token to revoke")
        return
    reply = session.command("new-token", reason, {"client": client})
    session.show(reply, [reply["token"]])
    say([f"Made the token {reply['id']} for {client}. It cannot be shown again."], aside=True)
