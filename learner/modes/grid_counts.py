"""What the mode `grid` has counted: answers and sales at each delay and flat price."""

from bisect import bisect_left
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from learner.model.demand import Table
from learner.observations.stored import whole


@dataclass
class Cell:
    answers: int = 0
    sales: dict[int, int] = field(default_factory=dict)  # By length.


class GridCounts:
    """Stored as [[delay, price, answers, [[length, sales]]]]."""

    def __init__(self) -> None:
        self.cells: dict[tuple[int, int], Cell] = {}

    @classmethod
    def from_state(cls, rows: list[Any]) -> Self:
        counts = cls()
        for delay, price_micros, answers, sales in rows:
            cell = Cell(whole(answers), {whole(length): whole(sold) for length, sold in sales})
            if 0 in cell.sales or not max(sum(cell.sales.values()), 1) <= cell.answers:
                raise ValueError("a cell of the grid has impossible counts")
            counts.cells[whole(delay), whole(price_micros)] = cell
        return counts

    def state(self) -> list[Any]:
        return [(*key, cell.answers, list(cell.sales.items())) for key, cell in self.cells.items()]

    def add(self, delay: int, price_micros: int, bought: int | None) -> int:
        """Count one answer, and return how many the cell now has."""
        cell = self.cells.setdefault((delay, price_micros), Cell())
        cell.answers += 1
        if bought is not None:
            cell.sales[bought] = cell.sales.get(bought, 0) + 1
        return cell.answers

    def drop(self, prices_micros: set[int]) -> None:
        self.cells = {key: cell for key, cell in self.cells.items() if key[1] not in prices_micros}

    def frequencies(self, lengths: tuple[int, ...]) -> Table:
        """Plain frequencies. A cell without answers takes those of the next dearer one."""
        cells = self.cells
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
        by_length = np.tile(np.array(prices, np.float64), (len(lengths), 1))
        return Table(np.array(delays), np.array(lengths), by_length, tail[:, :-1, :-1])
