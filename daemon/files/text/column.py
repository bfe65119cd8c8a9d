"""One column of a table, gathered as numbers. Doubtful cells are settled once all are seen."""

from array import array
from collections import defaultdict
from math import isnan, nan
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from daemon.files.text.cells import Either, Parser, Unreadable, quoted
from solver.arrays import Floats

Mask = NDArray[np.bool_]

# For each doubt, the conventions (0, 1 or both) that cells with a single reading have shown.
Evidence = defaultdict[str, set[int]]


class Problem(NamedTuple):
    row: int
    cause: str


class _Doubtful:
    def __init__(self, example: Problem, usual: int | None) -> None:
        self.example, self.usual = example, usual
        self.rows = array("q")
        self.second_readings = array("d")


class Column:
    def __init__(self, index: int, parse: Parser) -> None:
        self.index = index
        self.evidence: Evidence = defaultdict(set)
        self.first_unreadable: Problem | None = None
        # For an advisory column, the ambiguity that kept it from being read.
        self.unsettled: Problem | None = None
        self._parse = parse
        self._numbers = array("d")
        self._unreadable_rows = array("q")
        self._doubtful: dict[str, _Doubtful] = {}

    @property
    def numbers(self) -> Floats:
        """NaN where a cell has no value or is unreadable."""
        return np.frombuffer(self._numbers)

    @property
    def unreadable(self) -> Mask:
        return mask_of(self._unreadable_rows, len(self._numbers))

    def add(self, cell: str) -> None:
        try:
            reading = self._parse(cell)
        except Unreadable as error:
            row, reading = len(self._numbers), nan
            self._unreadable_rows.append(row)
            if self.first_unreadable is None:
                self.first_unreadable = Problem(row, f"{quoted(cell)} {error}")
        self._numbers.append(self._weigh(cell, reading) if isinstance(reading, Either) else reading)

    def settle(self, of_table: Evidence) -> Problem | None:
        """Go by the column's other cells, then by the other columns, then by what is usual."""
        for doubt, cells in self._doubtful.items():
            shown = self.evidence[doubt]
            if not shown and len(of_table[doubt]) == 1:
                shown = of_table[doubt]
            elif not shown and cells.usual is not None:
                shown = {cells.usual}
            if shown == {1}:
                self.numbers[np.frombuffer(cells.rows, np.int64)] = cells.second_readings
            elif shown != {0}:
                return cells.example
        return None

    def _weigh(self, cell: str, either: Either) -> float:
        doubt, first, second, usual = either
        if isnan(second):
            self.evidence[doubt].add(0)
        elif isnan(first):
            self.evidence[doubt].add(1)
            return second
        else:
            row = len(self._numbers)
            if doubt not in self._doubtful:
                self._doubtful[doubt] = _Doubtful(Problem(row, f"{quoted(cell)} {doubt}"), usual)
            cells = self._doubtful[doubt]
            cells.rows.append(row)
            cells.second_readings.append(second)
            if usual != cells.usual:
                cells.usual = None
        return first


def mask_of(rows: "array[int]", count: int) -> Mask:
    mask = np.zeros(count, dtype=np.bool_)
    mask[np.frombuffer(rows, np.int64)] = True
    return mask
