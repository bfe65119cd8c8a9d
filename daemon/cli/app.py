"""The `slotprice` command: gathers the subcommands and turns bad input into exit code 2."""

import importlib
import importlib.util
import sys

import typer

from daemon.errors import InputError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


@app.callback()
def _root() -> None:
    """Sell time on servers over MQTT, and learn what to charge."""


def main() -> None:
    for name in sys.argv[1:2]:
        if importlib.util.find_spec(f"daemon.cli.{name}"):
            module = importlib.import_module(f"daemon.cli.{name}")
            if hasattr(module, "app"):
                app.add_typer(module.app, name=name)
            else:
                app.command(name)(module.command)
    try:
        app()
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
