"""What the mode `grid` has counted: answers and sales at each delay and flat price."""

import json
from bisect import bisect_left
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from learner.evidence.snapshot import to_json, whole
from learner.model.table import Table


@dataclass
class Cell:
    answers: int = 0
    sales: dict[int, int] = field(default_factory=dict)  # By length.


class GridCounts:
    """Stored as [[delay, price, answers, [[length, sales]]]], each row written as it changes."""

    def __init__(self) -> None:
        self.cells: dict[tuple[int, int], Cell] = {}
        self._rows: dict[tuple[int, int], str] = {}

    @classmethod
    def from_state(cls, rows: list[Any]) -> Self:
        counts = cls()
        for delay, price_micros, answers, sales in rows:
            cell = Cell(whole(answers), {whole(length): whole(sold) for length, sold in sales})
            if 0 in cell.sales or not max(sum(cell.sales.values()), 1) <= cell.answers:
                raise ValueError("a cell of the grid has impossible counts")
            counts._put((whole(delay), whole(price_micros)), cell)
        return counts

    def to_json(self) -> str:
        return f"[{','.join(self._rows.values())}]"

    def add(self, delay: int, price_micros: int, bought: int | None) -> int:
        """Count one answer, and return how many the cell now has."""
        cell = self.cells.get((delay, price_micros)) or Cell()
        cell.answers += 1
        if bought is not None:
            cell.sales[bought] = cell.sales.get(bought, 0) + 1
        self._put((delay, price_micros), cell)
        return cell.answers

    def drop(self, prices_micros: set[int]) -> None:
        for key in [key for key in self.cells if key[1] in prices_micros]:
            del self.cells[key], self._rows[key]

    def _put(self, key: tuple[int, int], cell: Cell) -> None:
        self.cells[key] = cell
        self._rows[key] = to_json((*key, cell.answers, list(cell.sales.items())))


def frequencies(counts_json: str, lengths: tuple[int, ...]) -> Table:
    """Plain frequencies. A cell without answers takes those of the next dearer one."""
    cells = GridCounts.from_state(json.loads(counts_json)).cells
    delays, prices = (sorted(set(axis)) for axis in zip(*cells, strict=True))
    tail = np.zeros((len(delays), len(lengths) + 1, len(prices) + 1))
    for row, delay in enumerate(delays):
        for column in reversed(range(len(prices))):
            cell = cells.get((delay, prices[column]))
            if cell is None:
                tail[row, :, column] = tail[row, :, column + 1]
                continue
            for length, sold in cell.sales.items():
                tail[row, bisect_left(lengths, length), column] += sold / cell.answers
    return Table(np.array(delays), np.array(lengths), np.array(prices), tail[:, :-1, :-1])
