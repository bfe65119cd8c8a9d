"""The `slotprice` command: gathers the subcommands and turns bad input into exit code 2."""

import io
import os
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from daemon.cli import (
    admin,
    backtest,
    buyer,
    buyer_lookups,
    check,
    demo,
    init,
    ledger,
    report,
    run,
    runner,
    simulate,
    solve,
    submit,
)
from daemon.errors import InputError

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for module in (demo, init, check, run, runner, solve, simulate, backtest, report):
    app.command(module.__name__.rpartition(".")[2])(module.command)
for command in (buyer.menu, buyer.buy, buyer.extend, buyer.release):
    app.command()(command)
for command in (buyer_lookups.show, buyer_lookups.bookings, buyer_lookups.balance):
    app.command()(command)
app.command("status", help="Another name for `show`.")(buyer_lookups.show)
app.command("submit", context_settings=submit.SETTINGS)(submit.command)
app.add_typer(admin.app, name="admin")
app.add_typer(ledger.app, name="ledger")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"slotprice {version('slotprice')}")
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Sell time on servers over HTTP or MQTT, and learn what to charge."""


def _speak_utf_8() -> None:
    """Output must never fail on a name, and a file must be the same whatever the locale is."""
    if sys.getfilesystemencoding() == "ascii":
        # Arguments and paths could hold no accent, and only a new interpreter can change that.
        os.execv(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]])
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            encoding = stream.encoding if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")


def main() -> None:
    _speak_utf_8()
    try:
        try:
            app()
        finally:
            sys.stdout.flush()
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        if not isinstance(error, BrokenPipeError):
            print(f"error: {error}", file=sys.stderr)
        # Or the interpreter would try the failed output again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
