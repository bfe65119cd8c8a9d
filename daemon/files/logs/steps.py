"""Tells Slurm's steps from its jobs, in sacct's output and in tables that were made from it."""

import re
from enum import IntEnum
from itertools import pairwise

import numpy as np

from daemon.files.text.cells import tidy
from daemon.files.text.column import Mask
from daemon.files.text.table import Table
from daemon.wording import counted

_STEP_NAMES = ("batch", "extern", "interactive")
# 123.batch, 123_4.0, 123+1.extern and 123.ba+ are steps; 123, 123_4 and 123+1 are jobs.
_SUFFIXED = re.compile(
    rf".*\d[\"']?\.(?:({'|'.join(_STEP_NAMES)}|[a-z]*\+)|\d+(?:\+\d*)?)", re.IGNORECASE
)
_NAMED_STEP = re.compile(rf"\d[\d_+]*\.(?:{'|'.join(_STEP_NAMES)}|(?:b|ba|bat|e|ex|ext)\+)")
_ROWS_SAMPLED = 1_000
# sacct leaves these empty for a step.
_JOB_ONLY_KEYS = (
    *("timelimit", "timelimitraw", "timelimitr", "partition", "user", "uid", "group", "gid"),
    *("qos", "priority", "reqtres"),
)


class _Id(IntEnum):
    ABSENT = 0
    JOB = 1
    STEP = 2
    # Such as 702.1: a step in Slurm, but an array's task elsewhere.
    NUMBERED = 3
    # Cut short before any point.
    CUT = 4


def step_column(table: Table) -> int | None:
    """The column in which the first rows have an id such as 7.batch, or 7.0 just below 7."""
    rows = [[*map(tidy, cells)] for cells in table.first_rows(_ROWS_SAMPLED)]
    for index in range(len(table.header.names)):
        cells = [row[index] for row in rows]
        plain = [cell for cell in cells if "." not in cell]
        # Other numbers may be written both ways too, but they repeat, and ids do not.
        is_numbered = table.header.is_numbered and len(set(plain)) == len(plain) > 1
        is_numbered = is_numbered and any(f"{a}.0" == b for a, b in pairwise(cells))
        if is_numbered or any(map(_NAMED_STEP.fullmatch, cells)):
            return index
    return None


class Steps:
    """Make it before the table is read, and use it after."""

    def __init__(self, table: Table, job_id: int | None, *, is_sacct: bool) -> None:
        self._table, self._is_sacct, self._job_above = table, is_sacct, ""
        header = table.header
        self._ids = None if job_id is None else table.column(job_id, self._kind)
        # A column that is spelt job_id did not come straight from sacct.
        self._has_slurm_ids = is_sacct and (job_id is None or header.names[job_id].text.isalpha())
        self._is_filled, self._has_step_name = [], None
        if is_sacct and (job_id is None or header.ruler):
            job_only = (index for index, key in enumerate(header.keys) if key in _JOB_ONLY_KEYS)
            self._is_filled = [table.column(i, lambda cell: bool(tidy(cell))) for i in job_only]
            if (name := header.first_of("jobname")) is not None:
                self._has_step_name = table.column(name, lambda cell: tidy(cell) in _STEP_NAMES)

    def rows(self) -> Mask:
        kinds = self._kinds()
        steps: Mask = kinds == _Id.STEP
        # If no id is a job's, they are plain ids that were saved as 1.0, 2.0 and so on.
        if steps.any() or (self._has_slurm_ids and (kinds == _Id.JOB).any()):
            steps |= kinds == _Id.NUMBERED
        by_other_cells = self._lacks_job_cells()
        if by_other_cells is None and self._has_step_name:
            by_other_cells = self._has_step_name.numbers > 0
        if by_other_cells is not None:
            steps |= self._unnamed() & by_other_cells
        return steps & ~self._table.flawed

    def notes(self, used: Mask) -> list[str]:
        doubtful = int((used & self._unnamed()).sum())
        if not (self._is_sacct and doubtful and self._lacks_job_cells() is None):
            return []
        return [
            f"With no whole JobID, {counted(doubtful, 'row')} taken for jobs may include steps."
            " If so, export again with sacct --allocations."
        ]

    def _kinds(self) -> np.ndarray:
        return self._ids.numbers if self._ids else np.zeros(len(self._table))

    def _unnamed(self) -> Mask:
        return np.isin(self._kinds(), (_Id.ABSENT, _Id.CUT))

    def _lacks_job_cells(self) -> Mask | None:
        """None if no column tells."""
        is_job = np.zeros(len(self._table), dtype=np.bool_)
        for column in self._is_filled:
            is_job |= column.numbers > 0
        return ~is_job if is_job.any() else None

    def _kind(self, cell: str) -> _Id:
        text = tidy(cell)
        if "." in text and (match := _SUFFIXED.fullmatch(text)):
            is_first_step = text == f"{self._job_above}.0"
            return _Id.STEP if match[1] or is_first_step else _Id.NUMBERED
        if text.endswith("+"):
            return _Id.STEP if text[:-1] == self._job_above[: len(text) - 1] else _Id.CUT
        self._job_above = text
        return _Id.JOB if text else _Id.ABSENT
