"""Rows of any format, streamed. Only the columns asked for are kept, as numbers."""

from array import array
from collections import defaultdict
from collections.abc import Iterable
from enum import Enum
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from daemon.errors import InputError
from daemon.files.text.cells import Parser, quoted
from daemon.files.text.column import Column, Evidence, Mask, Problem, mask_of
from daemon.files.text.decoding import MAX_LINES
from daemon.files.text.header import Header
from solver.arrays import Floats, Ints

MAX_SLOTS = 10**12

_MOST_NAMES_LISTED = 40


class Flaw(NamedTuple):
    """Why a row cannot be parted into cells."""

    cause: str


# A line's number, with its cells, a flaw, a reason to set it aside, or None if it is commented out.
Row = tuple[int, list[str] | Flaw | Enum | None]


class Table:
    """Ask for each `column`, then `read`. Rows count from 0, without blank lines and comments."""

    def __init__(self, path: Path, header: Header, rows: Iterable[Row]) -> None:
        self.path, self.header = path, header
        self.commented_out = 0
        self._rows = rows
        self._columns: list[Column] = []
        self._advisory_columns: list[Column] = []
        self._line_numbers = array("q")
        self._first_flaw: Problem | None = None
        self._flawed_rows = array("q")
        self._rows_set_aside: dict[Enum, array[int]] = defaultdict(lambda: array("q"))

    def __len__(self) -> int:
        return len(self._line_numbers)

    @property
    def flawed(self) -> Mask:
        return mask_of(self._flawed_rows, len(self))

    def set_aside(self, reason: Enum) -> Mask:
        return mask_of(self._rows_set_aside[reason], len(self))

    def find(self, *keys: str) -> int | None:
        """The index of the column with the earliest of these keys."""
        names = self.header.names
        for key in keys:
            found = [index for index, name in enumerate(names) if name.key == key]
            if len({names[index].unit_seconds for index in found}) < len(found):
                raise InputError(
                    f"{self._header_place()}: columns {found[0] + 1} and"
                    f" {found[1] + 1} are both {quoted(names[found[0]].text)}. Rename one"
                )
            if found:
                return found[0]
        return None

    def lacks(self, what: str, advice: str) -> InputError:
        names = [quoted(name.text) for name in self.header.names if name.text]
        listed = ", ".join(names[:_MOST_NAMES_LISTED]) + ", …" * (len(names) > _MOST_NAMES_LISTED)
        listed = listed or "unnamed"
        columns = "The file has no header" if self.header.is_numbered else "The columns are"
        listed = f"(its columns are {listed})" if self.header.is_numbered else listed
        return InputError(f"{self._header_place()}: no column {what}. {columns} {listed}. {advice}")

    def first_rows(self, count: int) -> list[list[str]]:
        """The cells of those of the first rows that have any. `read` still reads them all."""
        rest = iter(self._rows)
        first = list(islice(rest, count))
        self._rows = chain(first, rest)
        return [cells for _, cells in first if isinstance(cells, list)]

    def column(self, index: int, parse: Parser, *, is_advisory: bool = False) -> Column:
        """Nothing in an advisory column can spoil a row or stop the reading."""
        column = Column(index, parse)
        (self._advisory_columns if is_advisory else self._columns).append(column)
        return column

    def read(self) -> None:
        adders = [(column.index, column.add) for column in self._columns + self._advisory_columns]
        no_cells = [""] * len(self.header.names)
        for line_number, cells in self._rows:
            if cells is None:
                self.commented_out += 1
                continue
            if not isinstance(cells, list):
                self._note(cells)
                cells = no_cells
            self._line_numbers.append(line_number)
            for index, add in adders:
                add(cells[index])
            if len(self._line_numbers) > MAX_LINES:
                raise InputError(f"{self.path}: more than the limit of {MAX_LINES:,} rows")
        if not self._line_numbers:
            raise InputError(f"{self.path}: there are no rows under the header")
        evidence: Evidence = defaultdict(set)
        for column in self._columns:
            for doubt, shown in column.evidence.items():
                evidence[doubt] |= shown
        for column in self._columns:
            if problem := column.settle(evidence):
                raise InputError(self.describe(problem, column))
        for column in self._advisory_columns:
            column.unsettled = column.settle(evidence)
            if column.unsettled:
                column.numbers[:] = np.nan

    def describe(self, problem: Problem, column: Column | None = None) -> str:
        place = f"{self.path}, line {self._line_numbers[problem.row]}"
        if column:
            place += f", column {quoted(self.header.names[column.index].text)}"
        return f"{place}: {problem.cause}"

    def first_problem(self) -> str | None:
        """The first row that is flawed or has an unreadable cell."""
        found = [(self._first_flaw, None), *((c.first_unreadable, c) for c in self._columns)]
        problems = [(problem, column) for problem, column in found if problem]
        return self.describe(*min(problems, key=lambda p: p[0].row)) if problems else None

    def refuse(self, column: Column, wrong: Mask, rule: str) -> None:
        if wrong.any():
            row = int(wrong.argmax())
            number = column.numbers[row]
            cause = f"{rule}, " + ("but has no value" if np.isnan(number) else f"not {number:.15g}")
            raise InputError(self.describe(Problem(row, cause), column))

    def amounts(self, column: Column, used: Mask) -> Floats:
        numbers = column.numbers
        self.refuse(column, used & ~(np.isfinite(numbers) & (numbers >= 0)), "must be 0 or more")
        return numbers[used]

    def slot_counts(self, column: Column, used: Mask, least: int) -> Ints:
        name, numbers = self.header.names[column.index], column.numbers
        if name.unit_seconds:
            raise InputError(
                f"{self._header_place()}, column {quoted(name.text)}:"
                " must count slots. Divide it by the length of a slot, and rename it"
            )
        self.refuse(column, used & (numbers > MAX_SLOTS), f"must be at most {MAX_SLOTS:,} slots")
        # A spreadsheet's formula may leave 2.9999999999999996.
        whole = np.round(numbers.clip(-1, MAX_SLOTS))
        is_valid = (np.abs(numbers - whole) < 1e-9) & (whole >= least)
        self.refuse(column, used & ~is_valid, f"must be a whole number of slots, {least} or more")
        return whole[used].astype(np.int64)

    def _note(self, cause: Flaw | Enum) -> None:
        if isinstance(cause, Flaw):
            self._first_flaw = self._first_flaw or Problem(len(self), cause.cause)
            self._flawed_rows.append(len(self))
        else:
            self._rows_set_aside[cause].append(len(self))

    def _header_place(self) -> str:
        line = self.header.first_row
        return f"{self.path}, line {line}" if line else str(self.path)
