"""`slotprice submit`."""

import asyncio
import getpass
import os
import shlex
from typing import Annotated

import typer

from daemon.errors import InputError


def command(
    job: Annotated[str, typer.Option(metavar="ID", help="The id that `buy` printed.")],
    words: Annotated[
        list[str],
        typer.Argument(
            metavar="SCRIPT [SBATCH OPTIONS] [-- SCRIPT ARGUMENTS]",
            help="If an option comes first, such as --wrap, sbatch gets all of these as they are.",
        ),
    ],
    client: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            envvar=["SLOTPRICE_CLIENT", "SLOTPRICE_USERNAME"],
            help="Who bought it: by default your login.",
        ),
    ] = None,
    market: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            envvar="SLOTPRICE_MARKET",
            help="Needed only if the id is booked in several markets.",
        ),
    ] = None,
    timeout: Annotated[
        float,
        typer.Option(metavar="SECONDS", min=0, help="How long to wait for the reservation."),
    ] = 15,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Print the sbatch command, and do not run it.")
    ] = False,
) -> None:
    """Submit a Slurm job into a booking, for all the time that is left of it.

    It needs only scontrol and sbatch, and exits as sbatch does.
    """
    from daemon.runner.submission import options_now

    options = asyncio.run(options_now(market, client or getpass.getuser(), job, timeout))
    sbatch = ["sbatch", *options, *_in_sbatch_order(words)]
    if dry_run:
        print(shlex.join(sbatch))
        return
    try:
        os.execvp(sbatch[0], sbatch)
    except OSError as error:
        raise InputError(f"cannot run sbatch: {error.strerror}") from None


def _in_sbatch_order(words: list[str]) -> list[str]:
    """sbatch takes its options before the script, and gives the script whatever follows."""
    script, *rest = words
    if script.startswith("-") or not (rest and rest[0].startswith("-")):
        return words
    split = rest.index("--") if "--" in rest else len(rest)
    return [*rest[:split], script, *rest[split + 1 :]]
