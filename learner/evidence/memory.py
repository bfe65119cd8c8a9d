"""What a refit remembers: the latest rows, counts of older ones, and none from before a drift."""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from learner.evidence.cells import Cells
from learner.evidence.drift import Counted, first_new_epoch
from learner.evidence.exposure import Exposure, expose
from learner.evidence.log import SLOT_END, Log, Row
from learner.model.table import Table
from solver.arrays import Floats, Ints

# Thousands of answers: by the time that a row leaves, the fit that weighs it is a good one.
WINDOW_ROWS = 8_192
# Small shifts raise no alarm, so they must fade out.
_MOST_ANSWERS = 100_000
# A drift is looked for this many answers back: closely if it is recent, and roughly if not.
_EPOCH_ANSWERS = (4_000, 2_000, 1_400, 1_000, 700, 500, 350, 250, 125, 60)
# A shift counts once it has lasted this long. Most runs of like jobs end sooner.
_LASTING_ANSWERS = 300
# The forecast of traffic lags at dawn and dusk, so sales timed by the clock wobble by this much.
_CLOCK_WOBBLE = 0.3
# A length's share of the jobs is followed once this many sales speak for a change.
_MIX_PRIOR_SALES = 100


class Memory(NamedTuple):
    """`json` holds the counts of both parts, since a snapshot has no room for the rows."""

    settled: Cells
    window: Log
    announcing: float
    json: str

    @classmethod
    def of(cls, cells: Cells, announcing: float = 1.0) -> Self:
        return cls(cells, Log.from_rows([]), announcing, cells.to_json())

    @property
    def answers(self) -> float:
        return self.settled.weight + int(self.window.answers.sum())


class Recalled(NamedTuple):
    memory: Memory
    cells: Cells  # All of it, as one epoch.
    drifted: bool


def remember(memory: Memory, rows: list[Row], table: Table | None, keep_slots: int) -> Recalled:
    """Add `rows`, as the last fit `table` sees them. `keep_slots`, if not 0, drops all before."""
    settled, log = memory.settled, memory.window.followed_by(Log.from_rows(rows))
    if not len(log):
        return Recalled(memory, settled, False)
    exposure = expose(log, table, memory.announcing)
    counted = _counted(exposure, memory.announcing)
    first_new = None
    if keep_slots:
        slots = (log.times * (log.is_open & (log.outcomes == SLOT_END))).cumsum()
        first_new = int(np.searchsorted(slots, slots[-1] - keep_slots))
    elif table:
        first_new = _first_new_row(settled, exposure, table, counted)
    if first_new is not None:
        settled, log, table = Cells.empty(), log.since(first_new), None
        exposure = expose(log, None, memory.announcing)

    leaving = max(len(log) - WINDOW_ROWS, 0)
    both = exposure.cells((np.arange(len(log)) >= leaving).astype(np.int64))
    left, latest = (both.mix_epochs(share[None]) for share in np.eye(2))
    if table and settled.weight:
        settled = _at_mix_of(both.pooled(), settled, table, is_counted=counted == "jobs")
    if leaving:
        settled = settled.followed_by(left).pooled().bounded()
        settled = settled.mix_epochs(
            np.array([[_MOST_ANSWERS / max(settled.weight, _MOST_ANSWERS)]])
        )
    cells = settled.followed_by(latest).pooled().bounded()
    announcing = float(np.median(exposure.announcing[-len(log) // 8 :]))
    memory = Memory(settled, log.since(leaving), announcing, cells.to_json())
    return Recalled(memory, cells, first_new is not None)


def _counted(exposure: Exposure, last_announcing: float) -> Counted:
    """Only if all are counted does a change in the share that buys say something about prices."""
    if not last_announcing == np.median(exposure.announcing) == 1:
        return "nothing"
    log = exposure.log
    return "lengths" if log.times @ (log.lengths > 0) > log.refused @ log.is_open / 2 else "jobs"


def _first_new_row(
    settled: Cells, exposure: Exposure, table: Table, counted: Counted
) -> int | None:
    place = exposure.log.answers.cumsum()
    firsts = np.unique(np.searchsorted(place, [0, *(place[-1] - np.array(_EPOCH_ANSWERS))]))
    epochs = np.searchsorted(firsts, np.arange(len(place)), side="right") - 1
    cells = settled.pooled().followed_by(exposure.cells(epochs, with_factors=False))
    # Runs of like jobs make sales wobble. The older rows show by how much.
    older = slice(len(place) // 2 + 1)
    spread = np.log(exposure.factors[older]).mean(axis=1) ** 2 @ exposure.offers[older]
    wobble = float(np.sqrt(spread / (exposure.offers[older].sum() + 1e-9)))
    wobble += _CLOCK_WOBBLE * min(exposure.swing, 1) * (1 - exposure.announcing[-1])
    epoch = first_new_epoch(cells, table, wobble, counted)
    if epoch is None or cells.answers[epoch:].sum() < _LASTING_ANSWERS:
        return None
    return int(firsts[epoch - 1])


def _at_mix_of(latest: Cells, settled: Cells, table: Table, *, is_counted: bool) -> Cells:
    """Old counts, rescaled so that each length is as common as now. They still tell of prices."""

    def sold_and_due(cells: Cells) -> tuple[Floats, Floats, Ints]:
        entries = np.searchsorted(table.lengths[:-1], cells.keys[:, 2])
        due = cells.offers[0] * table.chances_of_cells(cells.keys)
        sums = [np.bincount(entries, each, len(table.lengths)) for each in (cells.sales[0], due)]
        return sums[0].astype(np.float64), sums[1].astype(np.float64), entries

    sold, due, _ = sold_and_due(latest)
    old_sold, old_due, entries = sold_and_due(settled)
    due *= (old_sold + 1) / (old_due + 1)
    level = (sold.sum() + 1) / (due.sum() + 1)
    factors = (sold + _MIX_PRIOR_SALES) / (due * level + _MIX_PRIOR_SALES)
    return replace(settled, offers=settled.offers / factors[entries] / (1 if is_counted else level))
