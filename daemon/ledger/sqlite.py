"""The embedded ledger: one SQLite file, written by one daemon."""

import fcntl
import socket
import sqlite3
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import IO

from daemon.ledger import older
from daemon.ledger.base import Ledger
from daemon.ledger.journal import begin_journal
from daemon.ledger.records import LedgerRefused, LedgerUnavailable, Result
from daemon.ledger.schema import FORMAT, INDEXES, TABLES, Table, check_format

_APPLICATION_ID = int.from_bytes(b"SLOT")
# Older versions of SQLite take only 999 parameters in a statement.
_OLDEST_SQLITE = (3, 32)
# A larger file is not read whole at a start, which must not slow down as the ledger grows.
_CHECKED_AT_START_BYTES = 8 * 2**20

# A server's holds never overlap each other, so only the first one that ends after the new start
# could overlap the new hold.
_NO_OVERLAP = """CREATE TRIGGER no_slot_sold_twice BEFORE INSERT ON holds
    WHEN NEW.end_slot > (
        SELECT start_slot FROM holds
        WHERE market = NEW.market AND server = NEW.server AND end_slot > NEW.start_slot
        ORDER BY end_slot LIMIT 1)
    BEGIN SELECT RAISE(ABORT, 'no_slot_sold_twice'); END"""


class SqliteLedger(Ledger):
    _begin_write = "BEGIN IMMEDIATE"

    def __init__(self, path: Path) -> None:
        if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
            raise LedgerRefused(
                f"ledger.url: this Python has SQLite {sqlite3.sqlite_version}, and the ledger needs"
                " {}.{} or newer, or PostgreSQL".format(*_OLDEST_SQLITE)
            )
        self.path = path.resolve()
        self.lock_path = self.path.with_name(f"{self.path.name}.lock")
        self.address = str(path)
        self._connection: sqlite3.Connection | None = None
        self._lock: IO[bytes] | None = None
        self._is_checked = False

    def connect(self, *, write: bool) -> None:
        if write:
            self.lock()
        elif not self.path.is_file():
            raise LedgerRefused(f"there is no ledger at {self.address}")
        # Look before writing: even closing a writable connection can change the file.
        has_tables = self.path.exists() and self._inspect()
        if not write:
            if not has_tables:
                raise LedgerRefused(f"the ledger {self.address} is empty")
            return
        self._open("rwc")
        self.query("PRAGMA journal_mode = WAL")
        self.query("PRAGMA synchronous = FULL")
        # A checkpoint slows two commits. At the default of 1,000 pages that is one in a hundred.
        self.query("PRAGMA wal_autocheckpoint = 4000")
        if not has_tables:
            mark = f"PRAGMA application_id = {_APPLICATION_ID}"
            self._set_up(*map(_create, TABLES), *INDEXES, mark)
        elif self.format < FORMAT:
            old_rule = "DROP TRIGGER no_slot_sold_twice", "DROP INDEX IF EXISTS bookings_by_server"
            self._set_up(*old_rule, *older.upgrade(self.format, _create))

    def close(self) -> None:
        self._disconnect()
        if self._lock:
            self._lock.close()
            self._lock = None

    def execute(self, sql: str, parameters: Sequence[object] = ()) -> Result:
        if self._connection is None:
            raise LedgerUnavailable("not connected")
        try:
            cursor = self._connection.execute(sql, parameters)
            return Result(cursor.fetchall(), cursor.rowcount)
        except sqlite3.DatabaseError as error:
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
                raise self._damaged(str(error)) from None
            raise LedgerUnavailable(str(error)) from None

    def location(self) -> str:
        return f"{socket.gethostname()}:{self.path}"

    def assign(
        self, names: Collection[str], *, can_sell: bool, has_broker: bool = True
    ) -> set[str]:
        return set(names)

    def lock(self) -> None:
        """Keep other daemons off the file until `close`, or until this process dies."""
        if self._lock:
            return
        if self.path.is_dir():
            raise LedgerRefused(f"ledger.url: {self.address} is a directory, not a file")
        try:
            lock = self.lock_path.open("ab")
        except OSError as error:
            raise LedgerRefused(
                f"cannot write a ledger in {self.path.parent}: {error.strerror}"
            ) from None
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            lock.close()
            raise LedgerRefused(
                f"the ledger {self.address} is in use by another slotprice daemon. Stop that one"
                " first; replicas can share only a PostgreSQL ledger"
            ) from None
        self._lock = lock

    def check_pages(self) -> None:
        ((verdict,),) = self.query("PRAGMA quick_check(1)")
        if verdict != "ok":
            raise self._damaged(verdict.splitlines()[-1])

    def _inspect(self) -> bool:
        self._open("ro")
        tables = {name for (name,) in self.query("SELECT name FROM sqlite_master")}
        ((application,),) = self.query("PRAGMA application_id")
        ((found_format,),) = self.query("PRAGMA user_version")
        if not tables and not found_format:
            # SQLite reads a file of one byte as an empty database.
            if 0 < self.path.stat().st_size < 512:
                raise self._damaged("file is not a database")
            return False
        if application != _APPLICATION_ID:
            raise LedgerRefused(f"{self.address} is a database, but not a slotprice ledger")
        check_format(found_format, self.address)
        self.format = found_format
        if missing := {table.name for table in older.tables_of(found_format)} - tables:
            raise self._damaged(f"no table {min(missing)}")
        # A reader may connect again every second, so it checks only once.
        if (self._lock or not self._is_checked) and (
            self.path.stat().st_size <= _CHECKED_AT_START_BYTES
        ):
            self.check_pages()
            self._is_checked = True
        return True

    def _open(self, mode: str) -> None:
        self._disconnect()
        try:
            self._connection = sqlite3.connect(
                f"{self.path.as_uri()}?mode={mode}",
                uri=True,
                timeout=2,
                isolation_level=None,
                check_same_thread=False,
            )
        except sqlite3.Error as error:
            raise LedgerUnavailable(str(error)) from None

    def _disconnect(self) -> None:
        if self._connection:
            self._connection.close()
            self._connection = None

    def _set_up(self, *statements: str) -> None:
        with self.transaction():
            for statement in (*statements, _NO_OVERLAP, f"PRAGMA user_version = {FORMAT}"):
                self.query(statement)
            begin_journal(self)
        self.format = FORMAT

    def _damaged(self, cause: str) -> LedgerRefused:
        return LedgerRefused(
            f"the ledger {self.address} is damaged ({cause}) and was left as it is. Move it"
            " aside and run `slotprice ledger restore` with a backup"
        )


def _create(table: Table) -> str:
    # A snapshot is large, and SQLite wants small rows in a table without row ids.
    return table.create() + ("" if table.name == "snapshots" else " WITHOUT ROWID")
