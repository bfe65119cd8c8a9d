"""Writes files whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from daemon.errors import InputError


@contextmanager
def open_output(path: Path) -> Iterator[TextIO]:
    """A UTF-8 file that takes the place of `path` once it is complete."""
    try:
        if path.exists() and not path.is_file():
            # A device or a pipe, such as /dev/stdout, must not be replaced.
            with _open(path, "w") as file:
                yield file
            return
        target = Path(os.path.realpath(path))
        partial = target.with_name(f".slotprice-{secrets.token_hex(6)}.part")
        try:
            with _open(partial, "x") as file:
                yield file
            if target.exists():
                shutil.copymode(target, partial)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def spreadsheet_safe(text: str) -> str:
    """The text, with an apostrophe in front if a spreadsheet could run it as a formula."""
    if text.lstrip().startswith(tuple("=+-@")) or text.startswith(tuple("\t\r\n")):
        return f"'{text}"
    return text


def _open(path: Path, mode: str) -> TextIO:
    # A file name that is not UTF-8 may be quoted in a report.
    return path.open(mode, encoding="utf-8", errors="replace", newline="")  # type: ignore[return-value]
