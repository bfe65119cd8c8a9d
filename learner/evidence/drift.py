"""Notices that the demand has moved, and decides how much of the past to forget.

The epochs are split into an older and a newer part at each boundary. In any group of cells, if
nothing has changed, sales divide between the parts as the fitted demand expects them to. An error
of the fit is in both parts and cancels, and a price that the older part never tried has no say.

    deviance = Σ_groups G[g] / (1 + wobble² · sales[g] · older share · newer share)

G is the likelihood-ratio statistic. The divisor lets each group's sales move by `wobble`, as a
share, however many there are: a shift must be large as well as certain. Cells are grouped by
price and by delay. They are not grouped by length, since `mix` follows that without forgetting.
"""

from typing import NamedTuple

import numpy as np

from learner.arrays import Floats, Ints
from learner.evidence.cells import Cells
from learner.evidence.entries import Evidence
from learner.model.table import Table

_MOST_EPOCHS = 6
_MOST_ANSWERS = 100_000
# Groups by the share of a length's buyers that afford the price.
_AFFORD_BOUNDS = (0.02, 0.15, 0.4, 0.75)
_LEAST_AFFORD = 0.005
_ALARM_DEVIANCE = 32.0
_KEPT_DEVIANCE = 10.0
# Real traffic wobbles from day to day while the best prices stay put.
_WOBBLE = 0.06
_UNREST_FACTOR = 3


class Shift(NamedTuple):
    deviance: float
    first_new_epoch: int


def price_and_delay_groups(affording_shares: Floats, delays: Ints) -> tuple[Ints, Ints]:
    by_delay = np.minimum(np.log2(delays + 1).astype(np.int64), 4)
    return np.searchsorted(_AFFORD_BOUNDS, affording_shares), by_delay


def largest_shift(cells: Cells, table: Table, wobble: float) -> Shift:
    evidence = Evidence.from_cells(cells, table.lengths)
    chances = table.chances(evidence.delays, evidence.entries, evidence.prices_micros)
    interested = table.chances(evidence.delays, evidence.entries, 0 * evidence.entries) + 1e-4
    expected = evidence.offers * (chances + _LEAST_AFFORD * interested)
    groupings = price_and_delay_groups(chances / interested, evidence.delays)
    deviances = np.max(
        [_deviances(each, wobble, evidence.sales, expected) for each in groupings], axis=0
    )
    return Shift(float(deviances.max()), int(deviances.argmax()) + 1)


def forget_drift(cells: Cells, table: Table, unrest: float = 0) -> Cells | None:
    """What is still worth knowing, if the demand has moved.

    `unrest` counts recent alarms and the strength of batches: signs of the traffic's own wobble.
    """
    if len(cells.answers) < 2:
        return None
    deviance, first_new = largest_shift(cells, table, _WOBBLE * _UNREST_FACTOR**unrest)
    if deviance < _ALARM_DEVIANCE:
        return None
    old, new = cells.answers[:first_new].sum(), cells.answers[first_new:].sum()
    # The larger the shift for each answer, the less the old answers say of the new demand.
    worth = min(old, new) * _KEPT_DEVIANCE / deviance
    shares = np.ones((1, len(cells.answers)))
    shares[0, :first_new] = worth / old
    return cells.mix_epochs(shares)


def aged(cells: Cells) -> Cells:
    """Few epochs, each longer than the next, and the oldest fading so that memory stays finite."""
    if len(cells.answers) > _MOST_EPOCHS:
        answers = cells.answers
        newer = answers[::-1].cumsum()[::-1]
        pair = int(np.argmin((answers[:-2] + answers[1:-1]) / newer[2:]))
        shares = np.delete(np.eye(len(answers)), pair + 1, axis=0)
        shares[pair, pair + 1] = 1
        cells = cells.mix_epochs(shares)
    if cells.weight > _MOST_ANSWERS:
        room = _MOST_ANSWERS - (cells.weight - cells.answers.cumsum())
        cells = cells.mix_epochs(np.diag(np.clip(room / np.maximum(cells.answers, 1e-9), 0, 1)))
    return cells


def _deviances(groups: Ints, wobble: float, sales: Floats, expected: Floats) -> Floats:
    """The deviance of older against newer sales, at each boundary between epochs."""
    members = np.eye(groups.max() + 1)[groups]
    sales, expected = sales @ members + 1e-12, expected @ members + 1e-12
    all_sales, all_expected = sales.sum(axis=0), expected.sum(axis=0)
    older = sales.cumsum(axis=0)[:-1], expected.cumsum(axis=0)[:-1]
    newer = sales[::-1].cumsum(axis=0)[-2::-1], expected[::-1].cumsum(axis=0)[-2::-1]
    terms = [sold * np.log(sold / due * all_expected / all_sales) for sold, due in (older, newer)]
    telling_sales = all_sales * older[1] * newer[1] / all_expected**2
    return np.asarray((2 * np.sum(terms, axis=0) / (1 + wobble**2 * telling_sales)).sum(axis=1))
