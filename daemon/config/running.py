"""How a market's bookings are turned into running jobs."""

import re
from pathlib import Path
from typing import Annotated, NamedTuple

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo

from daemon.config.fields import Name, Notice, Seconds, Section, beside_config

# Slurm counts a job's time in whole minutes, and starts it a few seconds late.
LEAST_SLURM_SECONDS = 120
SLURM_NAME = r"[A-Za-z0-9_][A-Za-z0-9_.@-]{0,255}"


def _slurm_name(name: str) -> str:
    # To Slurm, a comma makes a list, and a dash in front lets in everyone else.
    if not re.fullmatch(SLURM_NAME, name):
        raise ValueError("is not the name of one Unix user or Slurm account")
    return name


def node_of_gpu(server: str) -> str | None:
    """None unless the server is named like a GPU of a node."""
    return match[1] if (match := re.fullmatch(r"(.+)-gpu\d+", server)) else None


def _runnable(command: tuple[str, ...], info: ValidationInfo) -> tuple[str, ...]:
    if not (command and command[0]) or any("\0" in word for word in command):
        raise ValueError('must be a program and its arguments, such as ["/usr/local/bin/start"]')
    program, *arguments = command  # A bare name is looked for in PATH.
    return str(beside_config(Path(program), info)) if "/" in program else program, *arguments


_Command = Annotated[tuple[str, ...], AfterValidator(_runnable)]


SlurmName = Annotated[str, AfterValidator(_slurm_name)]
_Users = Annotated[
    tuple[SlurmName, ...], BeforeValidator(lambda one: [one] if isinstance(one, str) else one)
]


class Identity(NamedTuple):
    """Who a client is to Slurm. With both fields, a job must be of such a user and that account."""

    users: tuple[str, ...] = ()
    account: str = ""

    def __bool__(self) -> bool:
        return bool(self.users or self.account)


class RunningConfig(Section):
    """What becomes of bookings when the runner finds a fault."""

    # A fault cancels nothing until it has been seen again and again for this long.
    confirm_after: Seconds = 60
    # A booking that cannot move out of a fault's way stands until its start is this near.
    cancel_within: Notice = 300
    refund_failures: bool = True


class SlurmConfig(RunningConfig):
    users: dict[str, _Users] = Field(default_factory=dict)
    accounts: dict[str, SlurmName] = Field(default_factory=dict)
    partition: Name | None = None
    reservation_prefix: Name = "slotprice"
    gpus: bool = False  # Each server is one GPU, named as in n2-gpu0.

    def node_of(self, server: str) -> str:
        return (self.gpus and node_of_gpu(server)) or server

    def identity(self, client: str) -> Identity:
        return Identity(self.users.get(client, ()), self.accounts.get(client, ""))


class CommandsConfig(RunningConfig):
    start: _Command
    end: _Command | None = None
    extend: _Command | None = None
    warn: _Command | None = None
    warn_before: Seconds = 300
    health: _Command | None = None
    health_every: Seconds | None = None  # By default, the runner's interval.
    timeout_seconds: Seconds = 60

    @property
    def programs(self) -> list[str]:
        commands = self.start, self.extend, self.warn, self.end, self.health
        return list(dict.fromkeys(command[0] for command in commands if command))
