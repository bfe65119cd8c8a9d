"""How a market's bookings are turned into running jobs."""

import re
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, ValidationInfo

from daemon.config.fields import Name, Seconds, Section, beside_config

# Slurm counts a job's time in whole minutes, and starts it a few seconds late.
LEAST_SLURM_SECONDS = 120


def _unix_user(name: str) -> str:
    # To Slurm, a comma makes a list, and a dash in front lets in everyone else.
    if not re.fullmatch(r"[A-Za-z0-9_][A-Za-z0-9_.@-]{0,255}", name):
        raise ValueError(f"{name!r} is not the name of one Unix user")
    return name


def _runnable(command: tuple[str, ...], info: ValidationInfo) -> tuple[str, ...]:
    if not (command and command[0]) or any("\0" in word for word in command):
        raise ValueError('must be a program and its arguments, such as ["/usr/local/bin/start"]')
    program, *arguments = command  # A bare name is looked for in PATH.
    return str(beside_config(Path(program), info)) if "/" in program else program, *arguments


_Command = Annotated[tuple[str, ...], AfterValidator(_runnable)]


class SlurmConfig(Section):
    users: dict[str, Annotated[str, AfterValidator(_unix_user)]]
    partition: Name | None = None
    reservation_prefix: Name = "slotprice"


class CommandsConfig(Section):
    start: _Command
    end: _Command | None = None
    extend: _Command | None = None
    warn: _Command | None = None
    warn_before: Seconds = 300
    timeout_seconds: Seconds = 60
