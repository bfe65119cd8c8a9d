"""The `slotprice` command: gathers the subcommands and turns bad input into exit code 2."""

import atexit
import gc
import io
import os
import sys
from collections.abc import Iterable
from importlib import import_module
from importlib.metadata import version
from typing import Annotated, Any

import typer

from daemon.errors import InputError

# Each command's module in this folder, and its function or group there, in the order of the help.
# Importing takes most of a short command's time, so only the module that is asked for is imported.
_COMMANDS = {
    "demo": ("demo", "command"),
    "init": ("init", "command"),
    "check": ("check", "command"),
    "run": ("run", "command"),
    "runner": ("runner", "command"),
    "solve": ("solve", "command"),
    "simulate": ("simulate", "command"),
    "backtest": ("backtest", "command"),
    "report": ("report", "command"),
    "menu": ("buyer", "menu"),
    "buy": ("buyer", "buy"),
    "extend": ("buyer", "extend"),
    "release": ("buyer", "release"),
    "show": ("buyer_lookups", "show"),
    "bookings": ("buyer_lookups", "bookings"),
    "balance": ("buyer_lookups", "balance"),
    "status": ("buyer_lookups", "show"),
    "submit": ("submit", "command"),
    "admin": ("admin", "app"),
    "ledger": ("ledger", "app"),
}
_SETTINGS: dict[str, dict[str, Any]] = {
    "status": {"help": "Another name for `show`."},
    # From SCRIPT on, every word is passed along. `-h` would match a letter of an sbatch option.
    "submit": {
        "context_settings": {
            "ignore_unknown_options": True,
            "allow_interspersed_args": False,
            "help_option_names": ["--help"],
        }
    },
}


def make_app(names: Iterable[str] = _COMMANDS) -> typer.Typer:
    app = typer.Typer(
        callback=_root,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for name in names:
        module, attribute = _COMMANDS[name]
        command = getattr(import_module(f"daemon.cli.{module}"), attribute)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name, **_SETTINGS.get(name, {}))(command)
    return app


def __getattr__(name: str) -> typer.Typer:
    """`app` has every command, so it is made only for code that imports it."""
    if name == "app":
        return make_app()
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"slotprice {version('slotprice')}")
        raise typer.Exit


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


def _collect_garbage_less() -> None:
    """Python would search all that was imported for garbage: often at the start, and at exit."""
    gc.set_threshold(10_000)
    atexit.register(gc.freeze)


def main() -> None:
    _speak_utf_8()
    _collect_garbage_less()
    asked = [name for name in sys.argv[1:2] if name in _COMMANDS]
    try:
        try:
            make_app(asked or _COMMANDS)()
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
