"""Demand files: `length,value,max_delay` and an optional `weight` and `size`."""

import csv
import difflib
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from daemon.errors import InputError
from daemon.files.output import open_output
from daemon.files.size_columns import SizeColumns
from daemon.files.sizes import SizeReader, Sizes
from daemon.files.text.decoding import open_text
from daemon.files.text.delimited import delimited_table, header_of, peek
from daemon.files.text.numbers import MoneyParser, parse_number, parse_share
from daemon.files.text.table import Table
from solver import Demand

_WEIGHT_KEYS = ("weight", "weights", "probability", "share", "count", "frequency")
_KEYS = ("length", "value", "maxdelay", *_WEIGHT_KEYS)
_FORMAT = "A demand file has the columns length, value, max_delay and, if you like, weight"


@dataclass(frozen=True, eq=False)
class DemandFile:
    # As a market without sizes reads it: every job takes one server.
    without_sizes: Demand
    sizes: Sizes | None

    def with_sizes(self) -> Demand:
        plain = self.without_sizes
        sizes = self.sizes.counts() if self.sizes else None
        return Demand(plain.lengths, plain.values, plain.max_delays, plain.weights, sizes)


def read_demand(path: Path, *, with_sizes: bool = False) -> Demand:
    """`with_sizes` is for a market with `sizes`. Any other passes over that column."""
    file = read_demand_file(path)
    return file.with_sizes() if with_sizes else file.without_sizes


def read_demand_file(path: Path) -> DemandFile:
    with open_text(path) as text:
        head, lines = peek(text.lines())
        table = delimited_table(path, header_of(path, head, _KEYS), lines, (*_KEYS, "size"))
        delimiter = table.header.delimiter
        whole = partial(parse_number, delimiter=delimiter)
        length = table.column(_required(table, "length"), whole)
        value = table.column(_required(table, "value"), MoneyParser(delimiter))
        max_delay = table.column(_required(table, "max_delay"), whole)
        weight = None
        if (index := _weight_index(table)) is not None:
            weight = table.column(index, partial(parse_share, delimiter=delimiter))
        size = SizeReader(table, SizeColumns.priced(table.header), is_strict=True)
        table.read()
    if problem := table.first_problem():
        raise InputError(problem)
    every_row = np.ones(len(table), dtype=np.bool_)
    lengths = table.slot_counts(length, every_row, least=1)
    values = table.amounts(value, every_row)
    max_delays = table.slot_counts(max_delay, every_row, least=0)
    weights = table.amounts(weight, every_row) if weight else None
    if weights is not None and not weights.any():
        raise InputError(f"{path}: every weight is 0")
    return DemandFile(Demand(lengths, values, max_delays, weights), size.sizes(every_row))


def write_demand(path: Path, demand: Demand) -> None:
    with open_output(path) as file:
        writer = csv.writer(file, lineterminator="\n")
        columns = {
            "length": demand.lengths.tolist(),
            "value": demand.values.tolist(),
            "max_delay": demand.max_delays.tolist(),
            "weight": demand.weights.tolist(),
        }
        if demand.sizes.max() > 1:
            columns["size"] = demand.sizes.tolist()
        writer.writerow(columns)
        writer.writerows(zip(*columns.values(), strict=True))


def _required(table: Table, name: str) -> int:
    index = table.find(name.replace("_", ""))
    if index is None:
        raise table.lacks(f"is named {name}", _FORMAT)
    return index


def _weight_index(table: Table) -> int | None:
    index = table.find(*_WEIGHT_KEYS)
    # Passing over a misspelt weight would make every row equally likely, without a word.
    if index is None and difflib.get_close_matches("weight", table.header.keys, cutoff=0.8):
        raise table.lacks("is named weight, though one comes close", "Rename it")
    return index
