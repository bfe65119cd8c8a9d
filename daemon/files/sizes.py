"""How many servers each job took: a count, or the GPUs or nodes among Slurm's resources.

Only a market with `sizes` has a use for them, so a fault in them is held back until they are
asked for, and never changes how the rest of a file is read.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from math import inf, isnan, nan
from typing import NamedTuple

import numpy as np

from daemon.errors import InputError
from daemon.files.size_columns import SizeColumns
from daemon.files.text.cells import Either, Unreadable, quoted, tidy
from daemon.files.text.column import Column, Mask, Problem
from daemon.files.text.numbers import parse_number
from daemon.files.text.table import Table
from daemon.wording import counted
from solver.arrays import Floats, Ints

MAX_SIZE = 10**9

# gres/gpu=2 is the total, gres/gpu:a100=2 a part of it, and gpu:a100:2 the older spelling.
_ALL_GPUS = re.compile(r"(?:^|,)gres/gpu=(\d{1,9})", re.I)
_GPUS_BY_TYPE = re.compile(r"(?:^|,)(?:gres[/:])?gpu(?::[^,=:]+)?[=:](\d{1,9})(?=$|[,(])", re.I)
_NODES = re.compile(r"(?:^|,)node=([^,]+)", re.I)
_IN_KIBI = re.compile(r"(\d{1,6}(?:\.\d+)?)K")  # Slurm shortens 2048 nodes to 2K.
_UNREADABLE = -inf
_CACHED_CELLS = 1_024


@dataclass(frozen=True, eq=False)
class Sizes:
    # Such as "GPUs in 'AllocTRES'".
    source: str
    # How many jobs state no size, and count as one server.
    missing: int
    problem: str | None
    _counts: Ints

    def counts_if_sound(self) -> Ints | None:
        return None if self.problem else self._counts

    def counts(self) -> Ints:
        if self.problem:
            raise InputError(self.problem)
        return self._counts


class _Source(NamedTuple):
    name: str
    column: Column


class SizeReader:
    """Make it before the table is read. A file written for slotprice `is_strict`."""

    def __init__(self, table: Table, columns: SizeColumns, *, is_strict: bool) -> None:
        self._table, self._is_strict = table, is_strict
        count = partial(_count, delimiter=table.header.delimiter)
        self._counts = [self._read("", index, count) for index in columns.counts]
        self._gpus = None if columns.gpus is None else self._read("GPUs in ", columns.gpus, count)
        self._cut: _Source | None = None
        self._doubtful, self._is_guess = columns.doubtful, columns.is_guess
        self._rival = None if columns.rival is None else self._read("", columns.rival, count)
        if columns.resources is not None:
            if table.header.ruler:
                self._cut = self._read("", columns.resources, lambda cell: cell.endswith("+"))
            self._gpus = self._read("GPUs in ", columns.resources, gpus_in)
            self._counts.append(self._read("nodes in ", columns.resources, _nodes))

    def sizes(self, used: Mask, order: Ints | slice = slice(None)) -> Sizes | None:
        """Of the rows that are used, in that order."""
        sources = self._sources(used)
        if not sources:
            return None
        name = sources[0].name
        if sources[0] is not self._gpus and self._doubtful is not None:
            other = quoted(self._table.header.names[self._doubtful].text)
            name += f" (not {other}: see --size-column)"
        numbers = sources[0].column.numbers
        for _, column in sources[1:]:
            numbers = np.where(numbers > 0, numbers, column.numbers)
        is_given = (numbers > 0) & (numbers <= MAX_SIZE)
        # Part of a GPU takes a whole one.
        counts = np.ceil(np.where(is_given, numbers, 1).round(9)).clip(1).astype(np.int64)
        problem = self._problem(sources[0].column, numbers, counts, used)
        return Sizes(name, int((used & ~is_given).sum()), problem, counts[used][order])

    def notes(self, used: Mask) -> list[str]:
        return self._notes_on_choice(used) + self._notes_on_cuts(used)

    def _sources(self, used: Mask) -> list[_Source]:
        """GPUs are the servers if most jobs took any."""

        def fills_half(source: _Source) -> bool:
            return bool(2 * (source.column.numbers[used] > 0).sum() >= used.sum())

        if self._gpus and fills_half(self._gpus):
            return [self._gpus]
        if self._is_guess and not fills_half(self._counts[0]):
            if self._rival and fills_half(self._rival):
                return [self._rival]
            return [self._gpus] if self._gpus else []
        return self._counts

    def _notes_on_choice(self, used: Mask) -> list[str]:
        sources, rival = self._sources(used), self._rival
        if not sources or sources[0] is self._gpus:
            return []
        name, column = sources[0]
        choice = f"{name} is taken as a job's number of servers"
        if (
            rival
            and ((rival.column.numbers > 0) & (rival.column.numbers != column.numbers))[used].any()
        ):
            choice += f", and {rival.name} is not"
        elif not self._is_guess:
            return []
        return [f"{choice}. To choose, pass --size-column."]

    def _notes_on_cuts(self, used: Mask) -> list[str]:
        cut = int((self._cut.column.numbers[used] > 0).sum()) if self._cut else 0
        if not (self._cut and cut):
            return []
        return [
            f"{self._cut.name} is cut short for {counted(cut, 'job')}, which may hide GPUs"
            " and nodes. Export again with sacct --parsable2."
        ]

    def _problem(self, column: Column, numbers: Floats, counts: Ints, used: Mask) -> str | None:
        cause = f"must be a whole number of servers, from 1 to {MAX_SIZE:,}"
        if self._is_strict:
            wrong = used & ~(np.abs(numbers - counts) < 1e-9)
        else:
            wrong = used & ((numbers == _UNREADABLE) | (numbers > MAX_SIZE))
            wrong &= 2 * wrong.sum() > used.sum()
            cause = "is not a number of servers. Name a column that is with --size-column"
        if not wrong.any():
            return None
        return self._table.describe(Problem(int(wrong.argmax()), cause), column)

    def _read(self, what: str, index: int, parse: Callable[[str], float]) -> _Source:
        name = what + quoted(self._table.header.names[index].text)
        return _Source(name, self._table.column(index, lru_cache(_CACHED_CELLS)(parse)))


def _count(cell: str, delimiter: str | None) -> float:
    if match := _IN_KIBI.fullmatch(tidy(cell)):
        return round(float(match[1]) * 1_024)
    try:
        reading = parse_number(cell, delimiter)
    except Unreadable:
        return _UNREADABLE
    if not isinstance(reading, Either):
        return reading
    possible = [each for each in (reading.first, reading.second) if not isnan(each)]
    possible = [each for each in possible if each.is_integer()] or possible
    if len(possible) == 1:
        return possible[0]
    return _UNREADABLE if reading.usual is None else possible[reading.usual]


def gpus_in(resources: str) -> int:
    text = _whole_items(resources)
    return sum(map(int, _ALL_GPUS.findall(text) or _GPUS_BY_TYPE.findall(text)))


def _nodes(resources: str) -> float:
    match = _NODES.search(_whole_items(resources))
    return _count(match[1], None) if match else nan


def _whole_items(resources: str) -> str:
    """sacct ends a cell that it has cut with a plus, so `gres/gpu=1+` may be 16."""
    text = tidy(resources)
    return text.rpartition(",")[0] if text.endswith("+") else text
