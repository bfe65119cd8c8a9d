"""The options that the `ledger` commands share, and the part of the ledger that they pick."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, tzinfo
from difflib import get_close_matches
from typing import Annotated

import typer

from daemon.billing.months import Month, local_time
from daemon.billing.statement import Period
from daemon.cli.options import as_typed
from daemon.config import Config
from daemon.errors import InputError
from daemon.ledger import Ledger, make_ledger
from daemon.ledger.backup import connected
from daemon.ledger.older import tables_of
from daemon.ledger.sales import stored_markets
from daemon.ledger.schema import ACCOUNTS
from daemon.market.rules import NEVER_US
from daemon.protocol.times import microseconds

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]


@dataclass(frozen=True)
class Filters:
    since: Annotated[
        str | None,
        typer.Option(
            "--from",
            metavar="DATE",
            help="Such as 2026-03-01, in billing.time_zone, or 2026-03-01T00:00+01:00.",
        ),
    ] = None
    until: Annotated[
        str | None, typer.Option(metavar="DATE", help="Not included: for March, 2026-04-01.")
    ] = None
    month: Annotated[
        str | None, typer.Option(metavar="YYYY-MM", help="In place of --from and --until.")
    ] = None
    market: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only this market.", callback=as_typed)
    ] = None
    client: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only this client.", callback=as_typed)
    ] = None

    def __post_init__(self) -> None:
        # A script's unset variable must not bill one client for everybody.
        if self.client == "":
            raise InputError("--client: the name is empty")

    def period(self, zone: tzinfo) -> Period:
        since, until = self.since, self.until
        if self.month is not None:
            if since is not None or until is not None:
                raise InputError("--month sets both ends, so leave out --from and --until")
            return month_of(self.month).period(zone)
        period = Period(
            -NEVER_US if since is None else _time_us("--from", since, zone),
            NEVER_US if until is None else _time_us("--until", until, zone),
        )
        if period.until_us <= period.from_us:
            raise InputError(
                f"--until ({until}) is not included, so it must be after --from ({since})"
            )
        return period


def month_of(text: str) -> Month:
    try:
        return Month.parse(text)
    except ValueError as error:
        raise InputError(f"--month: {error}") from None


def _time_us(option: str, text: str, zone: tzinfo) -> int:
    try:
        moment = datetime.fromisoformat(text.strip())
        time_us = microseconds(moment if moment.tzinfo else moment.replace(tzinfo=zone))
        local_time(time_us, zone)  # A statement's heading must be able to show it.
    except (ValueError, OverflowError):
        raise InputError(
            f"{option}: {text!r} is not a date such as 2026-03-01, nor a time such as"
            " 2026-03-01T06:00+01:00"
        ) from None
    return time_us


@contextmanager
def reading(config: Config, market: str | None = None) -> Iterator[Ledger]:
    """The ledger, which must have the market if one is named."""
    with connected(make_ledger(config.ledger), write=False) as ledger:
        names = [stored.name for stored in stored_markets(ledger)]
        if market is not None and market not in names:
            raise InputError(f"the ledger has no market {market!r}; it has {', '.join(names)}")
        yield ledger


def unknown_client(ledger: Ledger, client: str) -> str | None:
    """What to say if the ledger, of any format, has never heard of the client."""
    table = "accounts" if ACCOUNTS in tables_of(ledger.format) else "bookings"
    known = {name for (name,) in ledger.query(f"SELECT DISTINCT client FROM {table}")}
    if client in known:
        return None
    close = "".join(f" Did you mean {name!r}?" for name in get_close_matches(client, known, 1))
    return f"the ledger knows no client {client!r}.{close}"
