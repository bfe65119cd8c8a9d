"""Finds and stops a command that outlived its time, or the runner that started it."""

import asyncio
import os
import signal
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, Self

_POLL_SECONDS = 0.05


class Child(NamedTuple):
    """The leader of a process group. A pid is used again, so it needs the other two fields."""

    pid: int
    boot_id: str
    start_ticks: int

    @classmethod
    def find(cls, pid: int) -> Self | None:
        """None if no such process runs."""
        try:
            state, *fields = Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].split()
        except (FileNotFoundError, ProcessLookupError):
            return None
        boot_id = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return None if state in (b"Z", b"X") else cls(pid, boot_id, int(fields[18]))

    async def stop(self) -> None:
        """Returns once it has ended. If it ended by itself, what it left running is left alone."""
        while self.find(self.pid) == self:
            kill_group(self.pid)
            await asyncio.sleep(_POLL_SECONDS)


def kill_group(pid: int) -> None:
    # A command that has become another user may be out of reach.
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(pid, signal.SIGKILL)
