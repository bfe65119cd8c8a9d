"""Notices that the demand has moved.

The epochs are split into an older and a newer part at each boundary. In any group of cells, if
nothing has changed, sales divide between the parts as the fitted demand expects them to. An error
of the fit is in both parts and cancels, and a price that the older part never tried has no say.

    deviance = Σ_groups G[g] / (1 + wobble² · sales[g] · older share · newer share)

G is the likelihood-ratio statistic. The divisor lets each group's sales move by `wobble`, as a
share, however many there are: a shift must be large as well as certain. Cells are grouped by
price and by delay. What was not counted in an epoch, its jobs or their mix of lengths, is fitted
to its sales, so that a change in it is followed without forgetting.
"""

from typing import Literal

import numpy as np

from learner.evidence.cells import Cells
from learner.evidence.entries import Evidence
from learner.model.table import Table
from solver.arrays import Floats, Ints

Counted = Literal["nothing", "jobs", "lengths"]

# Groups by the share of a length's buyers that afford the price.
_AFFORD_BOUNDS = (0.02, 0.15, 0.4, 0.75)
# So that sales where the fit expects none are a finite surprise.
_LEAST_AFFORD = 0.005
# With five groups, chance gives this in one test of 100,000.
_ALARM_DEVIANCE = 32.0
# Even steady traffic wobbles from day to day while the best prices stay put.
_LEAST_WOBBLE = 0.06


def first_new_epoch(cells: Cells, table: Table, wobble: float, counted: Counted) -> int | None:
    """The epoch from which the demand is another, if there is one.

    If nothing is `counted`, fewer sales at all prices alike mean only that fewer buyers came.
    """
    if len(cells.answers) < 2:
        return None
    evidence = Evidence.from_cells(cells, table.lengths)
    chances, interested = (
        table.chances(evidence.delays, evidence.entries, prices, evidence.cheaper_delays)
        for prices in (evidence.prices_micros, 0 * evidence.entries)
    )
    interested += 1e-4
    sales, expected = evidence.sales, evidence.offers * (chances + _LEAST_AFFORD * interested)
    lengths = np.eye(len(table.lengths))[evidence.entries]
    sold, due = sales @ lengths, expected @ lengths
    if counted == "lengths":  # All epochs but the first, the settled one, are on one scale.
        sold[1:], due[1:] = sold[1:].sum(axis=0), due[1:].sum(axis=0)
    levels = (sold.sum(axis=1, keepdims=True) + 1) / (due.sum(axis=1, keepdims=True) + 1)
    mix = (sold + 1) / (levels * due + 1)
    expected *= mix[:, evidence.entries] * (1 if counted == "jobs" else levels)
    by_price = np.searchsorted(_AFFORD_BOUNDS, chances / interested)
    by_delay = np.minimum(np.log2(evidence.delays + 1).astype(np.int64), len(_AFFORD_BOUNDS))
    wobble = max(wobble, _LEAST_WOBBLE)
    deviances = np.maximum(
        *(_deviances(by, wobble, sales, expected) for by in (by_price, by_delay))
    )
    return int(deviances.argmax()) + 1 if deviances.max() >= _ALARM_DEVIANCE else None


def _deviances(groups: Ints, wobble: float, sales: Floats, expected: Floats) -> Floats:
    """The deviance of older against newer sales, at each boundary between epochs."""
    members = np.eye(len(_AFFORD_BOUNDS) + 1)[groups]
    sales, expected = sales @ members + 1e-12, expected @ members + 1e-12
    all_sales, all_expected = sales.sum(axis=0), expected.sum(axis=0)
    older = sales.cumsum(axis=0)[:-1], expected.cumsum(axis=0)[:-1]
    newer = sales[::-1].cumsum(axis=0)[-2::-1], expected[::-1].cumsum(axis=0)[-2::-1]
    terms = [sold * np.log(sold / due * all_expected / all_sales) for sold, due in (older, newer)]
    telling_sales = all_sales * older[1] * newer[1] / all_expected**2
    return np.asarray((2 * np.sum(terms, axis=0) / (1 + wobble**2 * telling_sales)).sum(axis=1))
