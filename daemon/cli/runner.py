"""`slotprice runner`."""

import asyncio
from typing import Annotated

import typer

from daemon.cli.options import ConfigPath
from daemon.config import load_config


def command(
    config_path: ConfigPath,
    dry_run: Annotated[
        bool,
        typer.Option(
            "--dry-run", help="Print what it would do now. Exits with 1 if it sees a fault."
        ),
    ] = False,
) -> None:
    """Turn bookings into Slurm reservations, or into calls of your own commands."""
    from daemon.process.logs import configure_logging
    from daemon.runner import process

    config = load_config(config_path)
    if dry_run:
        lines, faults = zip(*process.dry_run(config), strict=True)
        print(*lines, sep="\n")
        raise typer.Exit(any(faults))
    configure_logging(config.log)
    asyncio.run(process.Runner(config, config_path).run())
