"""`slotprice ledger`: export, statement, backup, restore and upgrade."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from difflib import get_close_matches
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from daemon.billing.statement import Period, statement
from daemon.cli import ledger_output as output
from daemon.cli.options import ConfigPath, as_typed
from daemon.config import load_config
from daemon.errors import InputError
from daemon.files import is_database
from daemon.ledger import Ledger, make_ledger
from daemon.ledger.backup import back_up, connected, restore_backup, with_journal
from daemon.ledger.journal import entries_during
from daemon.ledger.sales import Sale, all_sales, stored_markets
from daemon.ledger.schema import FORMAT
from daemon.market.rules import NEVER_US
from daemon.protocol.times import microseconds

app = typer.Typer(no_args_is_help=True, help="Bill from the ledger, export it, or back it up.")


class _Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


_From = Annotated[
    str | None,
    typer.Option(
        "--from", metavar="DATE", help="Such as 2026-03-01, in UTC, or 2026-03-01T00:00+01:00."
    ),
]
_Until = Annotated[
    str | None, typer.Option(metavar="DATE", help="Not included: for March, 2026-04-01.")
]
_Market = Annotated[str | None, typer.Option(metavar="NAME", help="Only this market.")]
_Client = Annotated[
    str | None, typer.Option(metavar="NAME", help="Only this client.", callback=as_typed)
]


@app.command()
def export(
    config_path: ConfigPath,
    since: _From = None,
    until: _Until = None,
    market: _Market = None,
    client: _Client = None,
    detail: Annotated[
        bool, typer.Option("--detail", help="Add the time of sale, hosts, state and refund.")
    ] = False,
) -> None:
    """Write the bookings sold in a period as CSV to standard output. The daemon may be running."""
    period = _period(since, until)
    with _sales(config_path, market, client) as sales:
        output.write_export(
            (sale for sale in sales if period.holds(sale.charged_us)), detail=detail
        )


@app.command("statement")
def statement_command(
    config_path: ConfigPath,
    since: _From = None,
    until: _Until = None,
    market: _Market = None,
    client: _Client = None,
    form: Annotated[_Format, typer.Option("--format", help="How to print it.")] = _Format.table,
    as_json: Annotated[bool, typer.Option("--json", help="Short for --format json.")] = False,
) -> None:
    """Say what each client owes for a period. The daemon may be running.

    A charge counts when it was sold, and a refund when its booking was cancelled.
    """
    period = _period(since, until)
    with _ledger(config_path, market) as ledger, with_journal(ledger) as journal:
        lines = statement(entries_during(journal, period, client, market))
        if client is not None:
            _warn_if_unknown(
                client, {name for (name,) in journal.query("SELECT client FROM accounts")}
            )
    if as_json or form == _Format.json:
        output.write_statement_json(lines, period)
    elif form == _Format.csv:
        output.write_statement_csv(lines)
    else:
        output.write_statement_table(lines, period)


@app.command()
def backup(
    file: Annotated[Path, typer.Argument(help="The SQLite file to create.")],
    config_path: ConfigPath,
) -> None:
    """Copy the ledger to a new file and check the copy. The daemon may be running."""
    if file.exists():
        raise InputError(f"{file} exists already; a backup never overwrites a file")
    bookings = back_up(make_ledger(load_config(config_path).ledger), file)
    print(f"Backed up {bookings:,} bookings to {file}.")


@app.command()
def restore(
    file: Annotated[Path, typer.Argument(help="A backup, or a SQLite ledger that is not in use.")],
    config_path: ConfigPath,
) -> None:
    """Copy a backup or a SQLite ledger, whole, into the configured ledger, which must be empty.

    This is also how a SQLite ledger moves to PostgreSQL.
    """
    if file.is_file() and not is_database(file):
        raise InputError(f"{file} is neither a backup nor a SQLite ledger")
    target = make_ledger(load_config(config_path).ledger)
    bookings = restore_backup(file, target)
    print(f"Copied {bookings:,} bookings to {target.address}.")


@app.command()
def upgrade(config_path: ConfigPath) -> None:
    """Bring the ledger to the present format, as a start would. Older replicas then stop."""
    with connected(make_ledger(load_config(config_path).ledger), write=False) as ledger:
        found = ledger.format
        if found < FORMAT:
            ledger.connect(write=True)
    change = "already" if found == FORMAT else f"now, up from {found}"
    print(f"The ledger {ledger.address} has format {FORMAT} {change}.")


def _period(since: str | None, until: str | None) -> Period:
    period = Period(_time_us("--from", since, -NEVER_US), _time_us("--until", until, NEVER_US))
    if period.until_us <= period.from_us:
        raise InputError(f"--until ({until}) is not included, so it must be after --from ({since})")
    return period


def _time_us(option: str, text: str | None, default_us: int) -> int:
    if text is None:
        return default_us
    try:
        moment = datetime.fromisoformat(text.strip())
        return microseconds(moment if moment.tzinfo else moment.replace(tzinfo=UTC))
    except (ValueError, OverflowError):
        raise InputError(
            f"{option}: {text!r} is not a date such as 2026-03-01, nor a time such as"
            " 2026-03-01T06:00+01:00"
        ) from None


@contextmanager
def _ledger(config_path: Path, market: str | None) -> Iterator[Ledger]:
    with connected(make_ledger(load_config(config_path).ledger), write=False) as ledger:
        names = [stored.name for stored in stored_markets(ledger)]
        if market is not None and market not in names:
            raise InputError(f"the ledger has no market {market!r}; it has {', '.join(names)}")
        yield ledger


@contextmanager
def _sales(config_path: Path, market: str | None, client: str | None) -> Iterator[Iterator[Sale]]:
    with _ledger(config_path, market) as ledger:
        sales = all_sales(ledger, market)
        yield sales if client is None else _of_client(sales, client)


def _of_client(sales: Iterator[Sale], client: str) -> Iterator[Sale]:
    """No error if there are none, since a script may bill a client who has yet to buy."""
    seen = set()
    for sale in sales:
        seen.add(sale.booking.client)
        if sale.booking.client == client:
            yield sale
    _warn_if_unknown(client, seen)


def _warn_if_unknown(client: str, seen: set[str]) -> None:
    if client not in seen:
        close = "".join(f" Did you mean {name!r}?" for name in get_close_matches(client, seen, 1))
        print(f"warning: no booking is of the client {client!r}.{close}", file=sys.stderr)
