"""What the runner must remember across a restart, which neither the ledger nor Slurm can say."""

import fcntl
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Literal, NamedTuple, Self

from pydantic import BaseModel, ValidationError, model_validator

from daemon.errors import InputError
from daemon.market.rules import SECOND_US
from daemon.runner.children import Child
from daemon.runner.duties import Duty

_Phase = Literal["reserved", "starting", "started", "ending"]


class Taken(BaseModel):
    """A booking that was acted on. `starting` is stored before its command runs."""

    phase: _Phase
    environment: dict[str, str] = {}
    # The booking's times as last seen. The start tells it from another ledger's of the same id.
    start_us: int = 0
    end_us: int = 0
    # The end that its start or extend command was given, and the one that it was warned of.
    told_end_us: int = 0
    warned_end_us: int = 0
    was_usable: bool = False  # Whether Slurm was ever seen ready to run its jobs.
    # Its last command, unless that is known to have succeeded.
    child: Child | None = None

    @classmethod
    def of(cls, duty: Duty, phase: _Phase, environment: dict[str, str]) -> Self:
        sale = duty.sale
        return cls(phase=phase, environment=environment, start_us=sale.start_us, end_us=sale.end_us)

    @model_validator(mode="after")
    def _times_of_an_older_file(self) -> Self:
        """An older file has the times only among a command's variables. Reservations have none."""
        if not self.end_us and self.environment:
            self.start_us, self.end_us = (
                round(datetime.fromisoformat(self.variable(name)).timestamp() * SECOND_US)
                for name in ("START", "END")
            )
        self.told_end_us = self.told_end_us or self.end_us
        return self

    def variable(self, name: str) -> str:
        return self.environment.get(f"SLOTPRICE_BOOKING_{name}", "")

    def is_of(self, duty: Duty) -> bool:
        """For a duty of the same id."""
        return self.start_us == duty.sale.start_us

    def servers(self) -> list[str]:
        """By name if they have names, since two ledgers may number one host differently."""
        return (self.variable("HOSTS") or self.variable("SERVERS")).split()


class Failure(NamedTuple):
    client: str
    job: str
    reason: str


class MarketState(BaseModel):
    # Bookings that ended before this are accounted for.
    checked_us: int
    taken: dict[str, Taken] = {}
    # By id, those that ended without being honoured, until the daemon has heard of it.
    unreported: dict[str, Failure] = {}

    def open_since_us(self) -> int:
        """Each booking that may still need something done lasts beyond this time."""
        ends = (taken.end_us - 1 for taken in self.taken.values() if taken.end_us)
        return min([self.checked_us, *ends])


class State(BaseModel):
    version: Literal[1] = 1
    markets: dict[str, MarketState] = {}

    @classmethod
    def read(cls, path: Path) -> Self:
        try:
            return cls.model_validate_json(path.read_bytes())
        except FileNotFoundError:
            return cls()
        except OSError as error:
            raise InputError(f"runner.state_file: cannot read {path}: {error.strerror}") from None
        except ValidationError:
            raise InputError(
                f"runner.state_file: {path} is damaged, or from a newer version. Without it, start"
                " commands run again, and end commands that are overdue do not run"
            ) from None

    def write(self, path: Path) -> None:
        partial = path.with_name(f"{path.name}.part")
        with partial.open("w") as file:
            json.dump(self.model_dump(), file)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


@contextmanager
def sole_runner(path: Path) -> Iterator[None]:
    try:
        lock = path.with_name(f"{path.name}.lock").open("ab")
    except OSError as error:
        raise InputError(
            f"runner.state_file: cannot write beside {path}: {error.strerror}"
        ) from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"another runner is using {path}") from None
        yield
