"""Writes files whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

from daemon.errors import InputError

_SQLITE_MAGIC = b"SQLite format 3\0"


def is_database(path: Path) -> bool:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(len(_SQLITE_MAGIC)) == _SQLITE_MAGIC
    return False


def check_output(path: Path) -> None:
    """Refuse a path that cannot or must not be written. Call it before long work, too."""
    target = os.path.realpath(path)
    if os.path.isdir(target):  # noqa: PTH112 (Path.is_dir raises for a name too long)
        raise InputError(f"cannot write {path}: it is a folder")
    if not os.access(Path(target).parent, os.F_OK):
        raise InputError(f"cannot write {path}: there is no folder {path.parent}")
    if is_database(Path(target.removesuffix("-wal").removesuffix("-shm"))):
        raise InputError(f"will not write {path}: it is part of a ledger or another database")


@contextmanager
def open_output(path: Path) -> Iterator[TextIO]:
    """A UTF-8 file that takes the place of `path` once it is complete."""
    check_output(path)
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
