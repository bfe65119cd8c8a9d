"""One connection to PostgreSQL: each statement ends in time, and any text can be stored.

No setting of the server bounds a COMMIT that waits for a synchronous standby, and cancelling it
makes it report success. So a statement that takes too long has its socket shut, and its outcome
is unknown, as after a crash.

A pooler may run each transaction on another of its connections. So nothing is prepared, and every
transaction brings its own settings, in the same message as its first statement.
"""

import base64
import math
import os
import socket
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

import psycopg
from psycopg.pq import TransactionStatus

from daemon.ledger.records import LedgerRefused, LedgerUnavailable, Result, Row

_WATCH_SECONDS = 0.2
# This marks a text that is escaped because the database's encoding cannot hold it. No real id has a
# control character.
_ESCAPE = "\x01"
_DURABLE_COMMITS = (
    # A commit whose wait for the standby was cancelled differs from a good one only by a warning.
    "SET LOCAL client_min_messages = warning;"
    " SELECT set_config('synchronous_commit', 'on', true)"
    " WHERE current_setting('synchronous_commit') = 'off'"
)


class PostgresSession:
    def __init__(
        self, conninfo: str, timeout_seconds: float, *, idle_seconds: float, lock_seconds: float
    ) -> None:
        """The server ends a transaction that this process neglects for `idle_seconds`."""
        try:
            # With this cursor a statement is one message, so a process cannot freeze half-way
            # through it, where no time-out of the server runs.
            self._connection: psycopg.Connection[Row] = psycopg.connect(
                conninfo,
                autocommit=True,
                cursor_factory=psycopg.ClientCursor,
                prepare_threshold=None,
                client_encoding="UTF8",
            )
        except psycopg.Error as error:
            raise LedgerUnavailable(_first_line(error)) from None
        except UnicodeError:
            raise LedgerRefused("ledger.url: its host is not a valid name or address") from None
        self._settings = (
            f"SET LOCAL idle_in_transaction_session_timeout = '{idle_seconds:f} s';"
            # A server that cannot send its rows does not count as idle.
            f" SET LOCAL tcp_user_timeout = '{idle_seconds:f} s';"
            f" SET LOCAL lock_timeout = '{lock_seconds:f} s'; {_DURABLE_COMMITS}"
        )
        self._timeout_seconds = timeout_seconds
        self._deadline = math.inf
        self._doubt: str | None = None
        self._codec: str | None = None
        self._closed = threading.Event()
        self._connection.add_notice_handler(self._on_notice)
        # Use a duplicate descriptor, since libpq may close the original and its number be reused.
        line = socket.socket(fileno=os.dup(self._connection.fileno()))
        threading.Thread(target=self._watch, args=(line,), name="ledger", daemon=True).start()
        try:
            self._adopt_encoding()
        except BaseException:
            self.close()
            raise

    def execute(self, sql: str, parameters: Sequence[object] = ()) -> Result:
        if self._codec:
            parameters = [_escaped(value, self._codec) for value in parameters]
        self._deadline = time.monotonic() + self._timeout_seconds
        try:
            text = self._with_settings(sql).replace("?", "%s")
            cursor = self._connection.execute(text.encode(), parameters)
            while cursor.nextset():
                pass
            rows = cursor.fetchall() if cursor.description else []
        except psycopg.Error as error:
            raise LedgerUnavailable(self._doubt or _first_line(error)) from None
        finally:
            self._deadline = math.inf
        if self._doubt:
            raise LedgerUnavailable(self._doubt)
        if self._codec:
            rows = [tuple(map(_unescaped, row)) for row in rows]
        return Result(rows, cursor.rowcount)

    @contextmanager
    def allowing(self, timeout_seconds: float) -> Iterator[None]:
        usual, self._timeout_seconds = self._timeout_seconds, timeout_seconds
        try:
            yield
        finally:
            self._timeout_seconds = usual

    def close(self) -> None:
        self._closed.set()
        self._connection.close()

    def _with_settings(self, sql: str) -> str:
        if self._connection.info.transaction_status != TransactionStatus.IDLE:
            return sql
        # Without a BEGIN, the statements of one message are one transaction.
        return f"{sql}; {self._settings}" if sql.startswith("BEGIN") else f"{self._settings}; {sql}"

    def _adopt_encoding(self) -> None:
        name = self._connection.info.parameter_status("server_encoding")
        if name in ("UTF8", "SQL_ASCII"):  # The second keeps whatever bytes it is given.
            return
        try:
            # Poolers carry this one setting from connection to connection.
            self.execute(f"SET client_encoding = '{name}'")
            self._codec = self._connection.info.encoding
        except psycopg.NotSupportedError:
            raise LedgerRefused(
                f"ledger.url: the database's encoding {name} is not supported; use UTF8"
            ) from None

    def _on_notice(self, notice: psycopg.errors.Diagnostic) -> None:
        # Recognise the warning by its source, since its words are in the server's language.
        if notice.source_function == "SyncRepWaitForLSN":
            self._doubt = "a commit's wait for the synchronous standby was cancelled"

    def _watch(self, line: socket.socket) -> None:
        with line:
            while not self._closed.wait(_WATCH_SECONDS):
                if time.monotonic() > self._deadline:
                    self._doubt = (
                        f"the database did not answer in {self._timeout_seconds:g} s; it may be"
                        " waiting for a synchronous standby, and may yet commit"
                    )
                    with suppress(OSError):
                        line.shutdown(socket.SHUT_RDWR)
                    return


def _escaped(value: object, codec: str) -> object:
    if isinstance(value, str) and value.encode(codec, "replace").decode(codec) != value:
        # Base 85 keeps the two longest ids within one index entry.
        return _ESCAPE + base64.b85encode(value.encode()).decode()
    return value


def _unescaped(value: object) -> object:
    if isinstance(value, str) and value.startswith(_ESCAPE):
        return base64.b85decode(value[1:]).decode()
    return value


def _first_line(error: psycopg.Error) -> str:
    return str(error).partition("\n")[0]
