"""Demand files: `length,value,max_delay` and an optional `weight`."""

import csv
from pathlib import Path

from daemon.errors import InputError
from daemon.files.text import read_text
from solver import Demand


def read_demand(path: Path) -> Demand:
    rows = list(csv.DictReader(read_text(path).splitlines()))
    try:
        columns = [[float(row[key]) for row in rows] for key in ("length", "value", "max_delay")]
        return Demand(*columns, [float(row.get("weight", 1)) for row in rows])
    except KeyError as error:
        raise InputError(f"{path}: there is no column {error}") from None
    except (TypeError, ValueError) as error:
        raise InputError(f"{path}: {error}") from None


def write_demand(path: Path, demand: Demand) -> None:
    with path.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(("length", "value", "max_delay", "weight"))
        columns = demand.lengths, demand.values, demand.max_delays, demand.weights
        writer.writerows(zip(*(column.tolist() for column in columns), strict=True))
