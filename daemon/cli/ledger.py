"""`slotprice ledger`: gathers its commands, and holds backup, restore and upgrade."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from daemon.cli import ledger_books as books
from daemon.cli.ledger_options import AsJson
from daemon.cli.options import ConfigPath
from daemon.config import load_config
from daemon.errors import InputError
from daemon.files import is_database
from daemon.ledger import make_ledger
from daemon.ledger.backup import back_up, connected, restore_backup
from daemon.ledger.schema import FORMAT
from daemon.protocol.times import timestamp

app = typer.Typer(no_args_is_help=True, help="Bill from the ledger, export it, or back it up.")
app.command("statement")(books.statement_command)
for command in (books.entries, books.invoice, books.explain, books.export):
    app.command()(command)


@app.command()
def backup(
    file: Annotated[Path, typer.Argument(help="The SQLite file to create.")],
    config_path: ConfigPath,
    as_json: AsJson = False,
) -> None:
    """Copy the ledger to a new file and check the copy. The daemon may be running."""
    if file.exists():
        raise InputError(f"{file} exists already; a backup never overwrites a file")
    bookings = back_up(make_ledger(load_config(config_path).ledger), file)
    fields = {"bookings": bookings, "file": str(file)}
    print(json.dumps(fields) if as_json else f"Backed up {bookings:,} bookings to {file}.")


@app.command()
def restore(
    file: Annotated[Path, typer.Argument(help="A backup, or a SQLite ledger that is not in use.")],
    config_path: ConfigPath,
    as_json: AsJson = False,
) -> None:
    """Copy a backup or a SQLite ledger, whole, into the configured ledger, which must be empty.

    This is also how a SQLite ledger moves to PostgreSQL.
    """
    if file.is_file() and not is_database(file):
        raise InputError(f"{file} is neither a backup nor a SQLite ledger")
    target = make_ledger(load_config(config_path).ledger)
    bookings = restore_backup(file, target)
    fields = {"bookings": bookings, "ledger": target.address}
    print(json.dumps(fields) if as_json else f"Copied {bookings:,} bookings to {target.address}.")
    print(
        "If anything was sold after this copy was made, the daemon could sell that time again. In"
        " that case, set paused = true in each market before you start it.",
        file=sys.stderr,
    )


@app.command()
def upgrade(config_path: ConfigPath, as_json: AsJson = False) -> None:
    """Bring the ledger to the present format, as a start would. Older replicas then stop."""
    with connected(make_ledger(load_config(config_path).ledger), write=False) as ledger:
        found = ledger.format
        if found < FORMAT:
            ledger.connect(write=True)
    if as_json:
        print(json.dumps({"ledger": ledger.address, "format": FORMAT, "previous_format": found}))
        return
    change = "already" if found == FORMAT else f"now, up from {found}"
    print(f"The ledger {ledger.address} has format {FORMAT} {change}.")


@app.command("rewind-clock")
def rewind_clock(config_path: ConfigPath, as_json: AsJson = False) -> None:
    """Undo the effect of a clock that was wrongly set ahead. Stop the daemons first.

    The ledger's time goes back to that of its last record, and never further.
    """
    with connected(make_ledger(load_config(config_path).ledger), write=False) as ledger:
        ledger.connect(write=True)
        ledger.rewind_clock()
        time = timestamp(ledger.latest_us())
    said = f"The ledger's time is now {time}, that of its last record."
    print(json.dumps({"ledger": ledger.address, "time": time}) if as_json else said)
