"""`slotprice ledger`: export, back up and restore."""

import csv
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Annotated

import typer

from daemon.cli.options import ConfigPath
from daemon.config import load_config
from daemon.errors import InputError
from daemon.files import is_database, spreadsheet_safe
from daemon.ledger import Ledger, LedgerUnavailable, SqliteLedger, make_ledger
from daemon.ledger.copy import copy_ledger
from daemon.money import format_money
from daemon.protocol.times import timestamp

app = typer.Typer(no_args_is_help=True, help="Export, back up or restore the ledger.")

_COLUMNS = ("market", "client", "job", "server", "start", "end", "length", "price", "currency")


@app.command()
def export(config_path: ConfigPath) -> None:
    """Write every booking as CSV to standard output. The daemon may be running."""
    with _connected(make_ledger(load_config(config_path).ledger), write=False) as ledger:
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(_COLUMNS)
        for market, terms, booking in ledger.all_bookings():
            writer.writerow(
                (
                    *map(spreadsheet_safe, (market, booking.client, booking.job)),
                    booking.server,
                    timestamp(booking.start_slot * terms.slot_us),
                    timestamp(booking.end_slot * terms.slot_us),
                    booking.length,
                    format_money(booking.price_micros),
                    spreadsheet_safe(terms.currency),
                )
            )


@app.command()
def backup(
    file: Annotated[Path, typer.Argument(help="The SQLite file to create.")],
    config_path: ConfigPath,
) -> None:
    """Copy the ledger to a new file and check the copy. The daemon may be running."""
    if file.exists():
        raise InputError(f"{file} exists already; a backup never overwrites a file")
    source = make_ledger(load_config(config_path).ledger)
    try:
        # Built aside, so that a file of this name is always a whole backup.
        with tempfile.TemporaryDirectory(dir=file.parent) as folder:
            partial = SqliteLedger(Path(folder, file.name))
            with _connected(source, write=False), _connected(partial, write=True):
                bookings = copy_ledger(source, partial)
                partial.query("PRAGMA journal_mode = DELETE")  # One file, readable anywhere.
            partial.path.rename(file)
        _sync(file.parent)
    except OSError as error:
        raise InputError(f"cannot write {file}: {error.strerror}") from None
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
    source, target = SqliteLedger(file), make_ledger(load_config(config_path).ledger)
    with _connected(source, write=False):
        if source.lock_path.exists():
            source.lock()  # Whatever a daemon sold after the copy would be lost.
        with _connected(target, write=True):
            bookings = copy_ledger(source, target)
    print(f"Copied {bookings:,} bookings to {target.address}.")


@contextmanager
def _connected(ledger: Ledger, *, write: bool) -> Iterator[Ledger]:
    with closing(ledger):
        try:
            ledger.connect(write=write)
            yield ledger
        except LedgerUnavailable as error:
            raise InputError(f"the ledger {ledger.address} failed: {error}") from None


def _sync(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
