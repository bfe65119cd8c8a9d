"""Counted answers, told in the lengths of the present catalog."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from learner.evidence.cells import Cells
from solver.arrays import Floats, Ints

# An entry of an older catalog that has since been split only hints at how its sales divide.
_SPLIT_WEIGHT = 0.1


@dataclass(frozen=True, eq=False)
class Evidence:
    """One row a cell; `entries` index the catalog's lengths. Counts are (epochs, cells)."""

    delays: Ints
    entries: Ints
    prices_micros: Ints
    cheaper_delays: Ints
    offers: Floats
    sales: Floats
    answers: float

    @classmethod
    def from_cells(cls, cells: Cells, lengths: Ints) -> Self:
        delays, shortest, longest, prices, cheaper = cells.keys.T
        first = np.searchsorted(lengths, shortest)
        last = np.minimum(np.searchsorted(lengths, longest), len(lengths) - 1)
        spans = last - first + 1
        cell = np.repeat(np.arange(len(spans)), spans)
        entries = first[cell] + np.arange(len(cell)) - np.repeat(spans.cumsum() - spans, spans)
        previous = np.append(0, lengths)[entries]
        shared = np.minimum(lengths[entries], longest[cell]) - np.maximum(
            previous, shortest[cell] - 1
        )
        of_cell = shared / (longest - shortest + 1)[cell]
        of_entry = shared / (lengths[entries] - previous)
        weights = np.where(of_cell < 1, _SPLIT_WEIGHT, 1)
        offers = cells.offers[:, cell] * of_entry * weights
        sales = cells.sales[:, cell] * of_cell * weights
        return cls(delays[cell], entries, prices[cell], cheaper[cell], offers, sales, cells.weight)
