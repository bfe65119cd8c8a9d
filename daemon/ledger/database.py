"""One connection to a ledger's database, with what is the same on SQLite and PostgreSQL."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TypeVar

from daemon.ledger.older import as_present_format
from daemon.ledger.records import LedgerUnavailable, Result, Row
from daemon.ledger.schema import FORMAT, Table

T = TypeVar("T")

_ROWS_A_STATEMENT = 256
_ROWS_A_PAGE = 2000


class Database(ABC):
    """For one thread at a time. Any call may raise LedgerUnavailable."""

    address: str
    # Older than FORMAT only for a reader, which changes nothing.
    format = FORMAT
    # This daemon's name in the ledger. A ledger with only one writer needs none.
    replica = ""
    _begin_write = "BEGIN"
    _begin_read = "BEGIN"

    @abstractmethod
    def connect(self, *, write: bool) -> None:
        """Connect, or connect again. A writer creates the tables, or upgrades them."""

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def execute(self, sql: str, parameters: Sequence[object] = ()) -> Result:
        """Run one statement, with `?` for each parameter. It must be valid in SQLite 3.32."""

    def lock_names(self, names: Collection[str]) -> None:  # noqa: B027
        """Wait for other writers that hold any of the names, and hold them until the commit.

        Call it once in a transaction. Only a database with several writers has anything to do.
        """

    def query(self, sql: str, parameters: Sequence[object] = ()) -> list[Row]:
        return self.execute(sql, parameters).rows

    def source(self, table: Table) -> str:
        """The SQL to select from, which gives a table's present columns in any format of ledger."""
        return table.name if self.format == FORMAT else as_present_format(table, self.format)

    @contextmanager
    def transaction(self, *, write: bool = True) -> Iterator[None]:
        self.query(self._begin_write if write else self._begin_read)
        try:
            yield
        except BaseException:
            with suppress(LedgerUnavailable):
                self.query("ROLLBACK")
            raise
        self.query("COMMIT")

    def insert(self, table: Table, rows: Sequence[Row], on_conflict: str = "") -> None:
        for some in in_parts(rows):
            values, parameters = as_values(some)
            self.query(f"INSERT INTO {table.name} {values} {on_conflict}", parameters)

    def replace(self, table: Table, rows: Sequence[Row]) -> None:
        """Insert each row, or overwrite the one that has its key."""
        self.insert(table, rows, table.on_conflict_replace)

    def pages(
        self, table: Table, where: str = "1 = 1", parameters: Sequence[object] = ()
    ) -> Iterator[list[Row]]:
        """The rows that match, in the order of the key, without holding them all in memory."""
        key = ", ".join(table.names[: table.key_size])
        select = f"SELECT {', '.join(table.names)} FROM {self.source(table)} WHERE {where}"
        order = f"ORDER BY {key} LIMIT {_ROWS_A_PAGE}"
        after = f"{select} AND ({key}) > ({marks(table.key_size)}) {order}"
        rows = self.query(f"{select} {order}", parameters)
        while rows:
            yield rows
            rows = self.query(after, (*parameters, *rows[-1][: table.key_size]))


def in_parts(items: Sequence[T]) -> Iterator[Sequence[T]]:
    """Split the rows into parts that are each small enough for one statement."""
    for first in range(0, len(items), _ROWS_A_STATEMENT):
        yield items[first : first + _ROWS_A_STATEMENT]


def marks(count: int) -> str:
    return ", ".join("?" * count)


def as_values(rows: Collection[Row]) -> tuple[str, list[object]]:
    """Put many rows in one statement, which needs one round trip and releases the GIL once."""
    row = f"({marks(len(next(iter(rows))))})"
    return f"VALUES {', '.join([row] * len(rows))}", [cell for each in rows for cell in each]
