"""`slotprice admin block`, `unblock`, `blocks`, `pause` and `resume`."""

from datetime import UTC, datetime
from functools import partial
from typing import Annotated

import typer

from daemon.buyer.door import Message
from daemon.buyer.times import parse_time
from daemon.cli.admin_options import AdminOptions, Market, Reason
from daemon.cli.admin_session import Session
from daemon.cli.admin_words import affected_lines, block_lines
from daemon.cli.answers import parsed
from daemon.cli.options import with_group
from daemon.errors import InputError
from daemon.wording import some_of

_Servers = Annotated[
    list[str] | None, typer.Argument(metavar="[SERVER]...", help="Their names or numbers.")
]
_Listed = Annotated[
    list[str] | None, typer.Option("--servers", metavar="A,B", help="In place of the arguments.")
]
_DryRun = Annotated[
    bool, typer.Option("--dry-run", help="Change nothing, and list who would be affected.")
]


@with_group("options", AdminOptions)
def block(
    options: AdminOptions,
    servers: _Servers = None,
    listed: _Listed = None,
    since: Annotated[
        str | None,
        typer.Option("--from", metavar="WHEN", help='Such as "sat 06:00". By default, now.'),
    ] = None,
    until: Annotated[
        str | None,
        typer.Option(metavar="WHEN", help="Also +4h, from its start. By default, until unblocked."),
    ] = None,
    market: Market = None,
    dry_run: _DryRun = False,
    reason: Reason = "",
) -> None:
    """Take servers off sale. The bookings in the way are moved, or else cancelled and refunded."""
    if not (names := _names(servers, listed)):
        raise InputError("name the servers to block, as arguments or with --servers a,b")
    fields: Message = {"servers": names, "dry_run": dry_run}
    start = now = datetime.now(UTC)
    # A block from now has no start of its own, so that a repeat is the same block.
    if (
        since is not None
        and (start := parsed("--from", partial(parse_time, now=now), since)) != now
    ):
        fields["from"] = start.isoformat()
    if until is not None:
        end = parsed("--until", partial(parse_time, now=now, after=start), until)
        fields["until"] = end.isoformat()
    session = Session(options)
    reply = session.command("block", reason, {"market": session.market(market), **fields})
    lines = [*block_lines(reply), *affected_lines(reply)]
    done = _done(reply, "Blocked", "block", _listing(names))
    session.report(reply, done, "that block exists already", lines)


@with_group("options", AdminOptions)
def unblock(
    options: AdminOptions,
    servers: _Servers = None,
    listed: _Listed = None,
    block_id: Annotated[
        str | None, typer.Option("--block", metavar="ID", help="Only this block; see `blocks`.")
    ] = None,
    market: Market = None,
    dry_run: _DryRun = False,
    reason: Reason = "",
) -> None:
    """Put servers back on sale, or end one block."""
    if not ((names := _names(servers, listed)) or block_id):
        raise InputError("name the servers to unblock, or give a block's id with --block")
    session = Session(options)
    fields = {"servers": names, "block": block_id, "dry_run": dry_run}
    reply = session.command("unblock", reason, {"market": session.market(market), **fields})
    done = _done(
        reply, "Unblocked", "unblock", _listing(names) if names else f"the servers of {block_id}"
    )
    session.report(reply, done, "no such block stands", block_lines(reply))


@with_group("options", AdminOptions)
def blocks(options: AdminOptions, market: Market = None) -> None:
    """List a market's blocks, and say whether it is paused."""
    session = Session(options)
    found = session.get(f"markets/{session.market(market)}/servers")
    paused = f"The market {found['market']} is paused." * found["paused"]
    session.show(found, [paused, *block_lines(found)])


@with_group("options", AdminOptions)
def pause(
    options: AdminOptions, market: Market = None, dry_run: _DryRun = False, reason: Reason = ""
) -> None:
    """Stop sales in a market. Its bookings stand."""
    session = Session(options)
    name = session.market(market)
    reply = session.command("pause", reason, {"market": name, "dry_run": dry_run})
    done = _done(reply, "Paused", "pause", f"sales in {name}")
    session.report(reply, done, f"{name} is paused already", ["Its bookings stand."])


@with_group("options", AdminOptions)
def resume(
    options: AdminOptions, market: Market = None, dry_run: _DryRun = False, reason: Reason = ""
) -> None:
    """Sell again after `pause`."""
    session = Session(options)
    name = session.market(market)
    reply = session.command("resume", reason, {"market": name, "dry_run": dry_run})
    done = _done(reply, "Ended", "end", f"the pause of {name}")
    session.report(reply, done, f"{name} was not paused by `slotprice admin pause`")


def _names(*given: list[str] | None) -> list[str]:
    words = [word for each in given for word in each or ()]
    return list(dict.fromkeys(" ".join(words).replace(",", " ").split()))


def _listing(names: list[str]) -> str:
    return f"server{'s' * (len(names) > 1)} {some_of(names)}"


def _done(reply: Message, did: str, do: str, what: str) -> str:
    return (
        f"This dry run changed nothing. It would {do} {what}."
        if reply["dry_run"]
        else f"{did} {what}."
    )


COMMANDS = block, unblock, blocks, pause, resume
