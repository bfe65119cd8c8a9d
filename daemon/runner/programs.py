"""Runs a program with no shell, and for a bounded time."""

import asyncio
import os
import signal
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import suppress

_QUOTED_CHARACTERS = 400
# The runner's own settings include passwords, and its socket to systemd is not for others.
_PRIVATE = ("SLOTPRICE_", "NOTIFY_SOCKET", "WATCHDOG_", "CREDENTIALS_DIRECTORY")


class Failed(Exception):
    pass


async def run_program(
    command: Sequence[str],
    seconds: float,
    variables: Mapping[str, str],
    without: tuple[str, ...] = (),
) -> str:
    """Returns its output. `without` are beginnings of the names of variables to leave out."""
    kept = {
        name: text for name, text in os.environ.items() if not name.startswith(_PRIVATE + without)
    }
    # Files, since whatever it leaves running would hold a pipe open.
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
        try:
            process = await asyncio.create_subprocess_exec(
                *command,
                env=kept | dict(variables),
                stdin=asyncio.subprocess.DEVNULL,
                stdout=output,
                stderr=errors,
                start_new_session=True,
            )
        except (OSError, ValueError) as error:
            raise Failed(f"{command[0]}: {getattr(error, 'strerror', error)}") from None
        try:
            async with asyncio.timeout(seconds):
                status = await process.wait()
        except TimeoutError:
            raise Failed(f"{command[0]} did not end in {seconds:g} s") from None
        finally:
            if process.returncode is None:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
        output.seek(0)
        errors.seek(0)
        if status:
            said = " ".join((errors.read() or output.read()).decode(errors="replace").split())
            raise Failed(f"{command[0]} ended with {status}: {said[-_QUOTED_CHARACTERS:]}")
        return output.read().decode(errors="replace")
