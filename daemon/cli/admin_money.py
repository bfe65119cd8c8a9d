"""`slotprice admin cancel`, `refund`, `payment` and `credit`."""

from typing import Annotated

import typer

from daemon.buyer.account_words import account_lines
from daemon.buyer.words import amount, reply_lines
from daemon.cli.admin_options import AdminOptions, Client, Market, Reason, named
from daemon.cli.admin_session import Session
from daemon.cli.options import Command, with_group

_Buyer = Annotated[str, named("--client", "NAME", "Whose booking it is.")]
_Job = Annotated[str, named("--job", "ID", "The booking's id.")]
_Amount = Annotated[str, typer.Argument(metavar="AMOUNT", help="Such as 12.50.")]
_Reference = Annotated[str, named("--id", "REF", "Your own reference. One reference counts once.")]


@with_group("options", AdminOptions)
def cancel(
    options: AdminOptions,
    client: _Buyer,
    job: _Job,
    refund: Annotated[
        str, typer.Option(metavar="all|unused|none|AMOUNT", help="How much to give back.")
    ],
    market: Market = None,
    reason: Reason = "",
) -> None:
    """End a booking at once, and free its servers."""
    session = Session(options)
    booking = {"market": session.market(market), "client": client, "job": job}
    reply = session.command("cancel", reason, booking | {"refund": refund})
    same = "it was cancelled already. To give back more, use `slotprice admin refund`"
    session.report(reply, "", same, reply_lines(reply))


@with_group("options", AdminOptions)
def refund(
    options: AdminOptions,
    number: _Amount,
    client: _Buyer,
    job: _Job,
    reference: _Reference,
    market: Market = None,
    reason: Reason = "",
) -> None:
    """Refund some or all of a booking's price, even after its end. The booking stays as it is."""
    session = Session(options)
    booking = {"market": session.market(market), "client": client, "job": job}
    reply = session.command("refund", reason, booking | {"amount": number, "id": reference})
    done = f"Refunded {amount(number, reply['currency'])} to {client}."
    session.report(reply, done, f"the refund {reference} was made already", reply_lines(reply))


def _deposit(kind: str, about: str) -> Command:
    def command(
        options: AdminOptions,
        client: Client,
        number: _Amount,
        reference: _Reference,
        currency: Annotated[
            str | None, named("--currency", "CODE", "Needed if the markets have several.")
        ] = None,
        reverse: Annotated[
            bool, typer.Option("--reverse", help="Take the amount back, under a new reference.")
        ] = False,
        reason: Reason = "",
    ) -> None:
        session = Session(options)
        fields = {"amount": number, "id": reference, "currency": currency, "reverse": reverse}
        reply = session.command(kind, reason, {"client": client, **fields})
        size = f" of {amount(number, entry['currency'])}" if (entry := reply["entry"]) else ""
        done = f"{'Reversed' if reverse else 'Recorded'} a {kind}{size} for {client}."
        same = f"the {kind} {reference} was recorded already"
        session.report(reply, done, same, account_lines(reply["account"]))

    command.__name__, command.__doc__ = kind, about
    return with_group("options", AdminOptions)(command)


COMMANDS = (
    cancel,
    refund,
    _deposit("payment", "Record money that a client has paid."),
    _deposit("credit", "Give a client money to spend, such as a voucher."),
)
