"""Runs a program with no shell, and for a bounded time."""

import asyncio
import marshal
import os
import sys
import tempfile
from collections.abc import Awaitable, Callable, Mapping, Sequence
from contextlib import ExitStack, closing
from typing import IO

from daemon.runner.children import kill_group

_QUOTED_CHARACTERS = 400
# The runner's own settings include passwords, and its socket to systemd is not for others.
_PRIVATE = ("SLOTPRICE_", "NOTIFY_SOCKET", "WATCHDOG_", "CREDENTIALS_DIRECTORY")
# Waits for a command on its input, and then becomes it. If the runner dies first, nothing runs.
_LAUNCHER = """
import _signal, marshal, os, sys
command, environment = marshal.load(sys.stdin.buffer)
os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
for ignored_by_python in (_signal.SIGPIPE, _signal.SIGXFSZ):
    _signal.signal(ignored_by_python, _signal.SIG_DFL)
try:
    os.execvpe(command[0], command, environment)
except (OSError, ValueError) as error:
    sys.exit(f"it cannot be run: {getattr(error, 'strerror', error)}")
"""


class Failed(Exception):
    def __init__(self, message: str, status: int | None = None, said: str = "") -> None:
        """`status` and `said` are those of a program that ended by itself."""
        super().__init__(message)
        self.status, self.said = status, said


def environment_with(variables: Mapping[str, str], without: tuple[str, ...] = ()) -> dict[str, str]:
    """`without` are beginnings of the names of variables to leave out."""
    kept = {
        name: text for name, text in os.environ.items() if not name.startswith(_PRIVATE + without)
    }
    return kept | dict(variables)


async def run_program(
    command: Sequence[str],
    seconds: float,
    environment: dict[str, str],
    record_pid: Callable[[int], Awaitable[None]] | None = None,
) -> str:
    """Returns its output. The program does not begin until `record_pid` has returned."""
    with ExitStack() as files:
        try:
            # Files, since whatever it leaves running would hold a pipe open.
            output, errors = (files.enter_context(tempfile.TemporaryFile()) for _ in range(2))
            process = await asyncio.create_subprocess_exec(
                *((sys.executable, "-ISc", _LAUNCHER) if record_pid else command),
                env=environment,
                stdin=asyncio.subprocess.PIPE if record_pid else asyncio.subprocess.DEVNULL,
                stdout=output,
                stderr=errors,
                start_new_session=True,
            )
        except (OSError, ValueError) as error:
            raise Failed(f"{command[0]}: {getattr(error, 'strerror', error)}") from None
        try:
            if record_pid and process.stdin:
                with closing(process.stdin):
                    await record_pid(process.pid)
                    process.stdin.write(marshal.dumps((list(command), environment)))
            async with asyncio.timeout(seconds):
                status = await process.wait()
        except TimeoutError:
            raise Failed(f"{command[0]} did not end in {seconds:g} s") from None
        finally:
            if process.returncode is None:
                kill_group(process.pid)
        if status:
            said = " ".join((_text(errors) or _text(output)).split())[-_QUOTED_CHARACTERS:]
            raise Failed(f"{command[0]} ended with {status}: {said}", status, said)
        return _text(output)


def _text(file: IO[bytes]) -> str:
    file.seek(0)
    return file.read().decode(errors="replace")
