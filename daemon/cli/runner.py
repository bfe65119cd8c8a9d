"""`slotprice runner`."""

import asyncio
from typing import Annotated

import typer

from daemon.cli.options import ConfigPath
from daemon.config import Config, load_config
from daemon.errors import InputError


def command(
    config_path: ConfigPath,
    dry_run: Annotated[
        bool,
        typer.Option(
            "--dry-run", help="Print what it would do now. Exits with 1 if it sees a fault."
        ),
    ] = False,
    check: Annotated[
        bool,
        typer.Option(
            "--check", help="Compare the config with the cluster. Exits with 1 if it sees a fault."
        ),
    ] = False,
) -> None:
    """Turn bookings into Slurm reservations, or into calls of your own commands."""
    from daemon.process.logs import configure_logging
    from daemon.runner import process

    config = load_config(config_path)
    if check and dry_run:
        raise InputError("give --check or --dry-run, not both")
    if check:
        raise typer.Exit(not asyncio.run(_passes_check(config, process.markets_to_run(config))))
    if dry_run:
        lines, faults = zip(*process.dry_run(config), strict=True)
        print(*lines, sep="\n")
        raise typer.Exit(any(faults))
    configure_logging(config.log)
    asyncio.run(process.Runner(config, config_path).run())


async def _passes_check(config: Config, markets: list[str]) -> bool:
    from daemon.runner.check import findings

    passes = True
    for name in markets:
        async for level, text in findings(config, name):
            # A node's reason, or a command's output, must not steer the terminal.
            print(f"{name}: {level}: {text if text.isprintable() else ascii(text)}", flush=True)
            passes &= level != "fault"
    return passes
