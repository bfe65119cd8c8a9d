"""What the runner must remember across a restart, which neither the ledger nor Slurm can say."""

import fcntl
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal, Self

from pydantic import BaseModel, ValidationError

from daemon.errors import InputError


class Taken(BaseModel):
    """A booking that was acted on. `starting` is stored before its command runs."""

    phase: Literal["reserved", "starting", "started"]
    environment: dict[str, str] = {}


class MarketState(BaseModel):
    # Bookings that ended before this are accounted for.
    checked_us: int
    taken: dict[str, Taken] = {}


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
