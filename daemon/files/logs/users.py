"""Whose each job was. Names are not kept: each user becomes a number."""

from math import nan

import numpy as np

from daemon.errors import InputError
from daemon.files.text.cells import is_missing, quoted, tidy
from daemon.files.text.header import Header
from daemon.files.text.table import Table
from solver.arrays import Ints

# In the order of preference: whoever decides to buy comes before a group that they belong to.
_USER_KEYS = tuple(
    f"{who}{suffix}"
    for who in (
        *("customer", "client", "user", "owner", "renter", "buyer", "submitter"),
        *("uid", "login", "email", "tenant", "account"),
    )
    for suffix in ("id", "", "name", "email", "number", "no")
)


def find_user(header: Header) -> int | None:
    return header.first_of(*_USER_KEYS)


class UserReader:
    """Make it before the table is read, and use it after."""

    def __init__(self, table: Table, index: int, *, is_named: bool) -> None:
        self._table, self._is_named = table, is_named
        self._numbers: dict[str, int] = {}
        self._column = table.column(index, self._number, is_advisory=True)

    def users(self, rows: Ints) -> Ints | None:
        """Numbers the users of these rows from 0, in the order in which they first appear."""
        numbers = self._column.numbers[rows]
        is_unknown = np.isnan(numbers)
        if is_unknown.all():
            if self._is_named and rows.size:
                name = quoted(self._table.header.names[self._column.index].text)
                raise InputError(
                    f"{self._table.path}: no job has a user in {name}, which --user-column names"
                )
            return None
        numbers[is_unknown] = -1 - np.arange(is_unknown.sum())
        _, first_seen, users = np.unique(numbers, return_index=True, return_inverse=True)
        return first_seen.argsort().argsort()[users].astype(np.int64)

    def _number(self, cell: str) -> float:
        name = tidy(cell)
        # The Standard Workload Format writes -1 for a user who is not known.
        if is_missing(name) or name in ("-1", "-1.0"):
            return nan
        return self._numbers.setdefault(name, len(self._numbers))
