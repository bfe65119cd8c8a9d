"""Whole copies of a ledger, to and from a SQLite file."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from daemon.errors import InputError
from daemon.ledger.base import Ledger
from daemon.ledger.copy import copy_ledger
from daemon.ledger.older import tables_of
from daemon.ledger.records import LedgerUnavailable
from daemon.ledger.schema import ENTRIES
from daemon.ledger.sqlite import SqliteLedger


def back_up(source: Ledger, file: Path) -> int:
    """Returns the number of bookings."""
    try:
        # The copy is built under another name, so that a file of this name is always complete.
        with tempfile.TemporaryDirectory(dir=file.parent) as folder:
            partial = SqliteLedger(Path(folder, file.name))
            with connected(source, write=False), connected(partial, write=True):
                bookings = copy_ledger(source, partial)
                partial.query("PRAGMA journal_mode = DELETE")  # One file, readable anywhere.
            partial.path.rename(file)
        _sync(file.parent)
    except OSError as error:
        raise InputError(f"cannot write {file}: {error.strerror}") from None
    return bookings


def restore_backup(file: Path, target: Ledger) -> int:
    """Returns the number of bookings."""
    source = SqliteLedger(file)
    with connected(source, write=False):
        if source.lock_path.exists():
            source.lock()  # Whatever a daemon sold after the copy would be lost.
        with connected(target, write=True):
            return copy_ledger(source, target)


@contextmanager
def connected(ledger: Ledger, *, write: bool) -> Iterator[Ledger]:
    with closing(ledger):
        try:
            ledger.connect(write=write)
            yield ledger
        except LedgerUnavailable as error:
            raise InputError(f"the ledger {ledger.address} failed: {error}") from None


@contextmanager
def with_journal(ledger: Ledger) -> Iterator[Ledger]:
    """The ledger itself, or a temporary copy in the present format if it has no journal."""
    if ENTRIES in tables_of(ledger.format):
        yield ledger
        return
    with (
        tempfile.TemporaryDirectory() as folder,
        connected(SqliteLedger(Path(folder, "ledger.db")), write=True) as copy,
    ):
        copy_ledger(ledger, copy)
        yield copy


def _sync(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
