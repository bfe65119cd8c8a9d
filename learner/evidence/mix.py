"""Keeps a changing mix of lengths from passing for a response to price.

If long jobs grow commoner while their price happens to rise, they seem not to mind the price.
So each epoch's offers are scaled by how common their length was then, in the model

    sales[e, c] ~ Poisson(offers[e, c] · tail[c] · mix[e, group of c] · error[length, price])

`error` is free, so epochs are compared at equal prices. `mix` is shrunk to 1 (James–Stein), so
that steady traffic is left as it is. It averages 1 over recent answers, so that the fit follows
the present mix and still has the old answers to tell it how buyers respond to price.
"""

from dataclasses import replace

import numpy as np

from learner.arrays import Ints
from learner.evidence.cells import Cells
from learner.model.table import Table

_ROUNDS = 4
_LENGTH_GROUPS = 6
_RECENT_ANSWERS = 4_000
_ERROR_PRIOR_SALES = 10.0
_MIX_PRIOR_SALES = 3.0
_CHANCE_MULTIPLE = 2.0  # Of the chi-square that chance alone would give.


def at_steady_mix(cells: Cells, table: Table) -> Cells:
    delays, _, longest, prices = cells.keys.T
    entries = np.searchsorted(table.lengths[:-1], longest)
    groups = np.unique(_length_groups(table)[entries], return_inverse=True)[1]
    if len(cells.answers) < 2 or not groups.any():
        return cells
    members = np.eye(groups.max() + 1)[groups]
    priced = entries * len(table.prices_micros) + np.searchsorted(table.prices_micros[:-1], prices)
    fitted = cells.offers * table.chances(delays, entries, prices)
    sales, all_sales = cells.sales @ members, np.bincount(priced, cells.sales.sum(axis=0))
    mix = np.ones_like(sales)
    for _ in range(_ROUNDS):
        expected = fitted * mix[:, groups]
        all_expected = np.bincount(priced, expected.sum(axis=0))
        errors = (all_sales + _ERROR_PRIOR_SALES) / (all_expected + _ERROR_PRIOR_SALES)
        due = (expected * errors[priced]) @ members + 1e-9
        # A group's sales in all are no matter of mix, and an epoch's are evidence of drift.
        due *= (sales.sum(axis=0) + 1e-9) / due.sum(axis=0)
        due *= (sales.sum(axis=1, keepdims=True) + 1e-9) / due.sum(axis=1, keepdims=True)
        excess = (sales - due) / (due + _MIX_PRIOR_SALES)
        chi_square = (excess * (sales - due)).sum(axis=1, keepdims=True)
        by_chance = _CHANCE_MULTIPLE * groups.max()
        mix *= 1 + excess * (1 - by_chance / np.maximum(chi_square, by_chance))
    newer = cells.weight - cells.answers.cumsum()
    mix /= np.average(mix, axis=0, weights=np.clip(_RECENT_ANSWERS - newer, 0, cells.answers))
    return replace(cells, offers=np.maximum(cells.offers * mix[:, groups], cells.sales))


def _length_groups(table: Table) -> Ints:
    """For each length, one of a few runs of lengths that have about as many jobs each."""
    shares = table.tail[0, :, 0] + 1e-9
    return np.asarray((shares.cumsum() - shares / 2) / shares.sum() * _LENGTH_GROUPS, np.int64)
