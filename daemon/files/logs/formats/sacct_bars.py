"""Mends rows of `sacct --parsable2`, which neither quotes nor escapes a bar or a line break.

Only free text can hold those. So spare bars are given to the free columns, and lines are joined,
in the one way that leaves every other cell with the shape of its column.
"""

import re
from collections.abc import Iterator
from itertools import pairwise

from daemon.files.logs.names import JOB_ID, LIMIT
from daemon.files.size_columns import RESOURCE_KEYS
from daemon.files.text.delimited import SplitLines
from daemon.files.text.header import Header

_FREE_KEYS = (
    *("jobname", "constraints", "submitline", "comment", "admincomment", "systemcomment"),
    *("workdir", "extra", "container", "licenses", "wckey", "stdin", "stdout", "stderr"),
)
_MOMENT = r"\d{9,}|\d+[-/.]\w+[-/.]\d+[-T ]\d\d?:\d\d.{0,16}|[\w ,]{6,16}\d{4} \d\d?:\d\d.{0,16}"
_SPAN = r"\d+|(?:\d+-)?\d+(?::\d\d){1,2}(?:\.\d+)?|INVALID"
_SHAPES = {
    key: re.compile(rf" *(?:{shape}) *", re.IGNORECASE)
    for keys, shape in {
        JOB_ID: r"\d[\w.+%,:\[\]-]*",
        ("submit", "eligible", "start", "end"): rf"{_MOMENT}|Unknown|None",
        ("elapsed", "elapsedraw"): _SPAN,
        LIMIT: rf"{_SPAN}|UNLIMITED|Partition_Limit|",
        ("nnodes", "allocnodes", "reqnodes", "ncpus", "alloccpus", "reqcpus"): r"[\d.-]*[KM]?",
        RESOURCE_KEYS: r"[\w/]+[=:]\S*|",
        ("state",): r"(?-i:[A-Z_]{2,})(?: by \S+)?\+?",
        ("exitcode",): r"\d+:\d+|",
        ("",): "",  # After the closing bar of --parsable.
    }.items()
    for key in keys
}
_ANY_MOMENT = re.compile(_MOMENT)
_MOST_LINES = _MOST_SPARE_BARS = 200

_Line = tuple[int, list[str]]


def mended(header: Header, lines: SplitLines) -> Iterator[_Line]:
    """A row that cannot be mended is left as it is, and is later counted as unreadable."""
    layout = _Layout(header)
    if not layout.free:
        yield from ((number, layout.alone(cells)) for number, cells in lines)
        return
    held: list[_Line] = []
    joined: list[str] = []
    for number, cells in lines:
        row = layout.fitted(cells)
        if held and not (row and layout.may_open_row(cells)):
            joined = [*joined[:-1], f"{joined[-1]}\n{cells[0]}", *cells[1:]]
            if len(cells) > 1 and (whole := layout.fitted(joined)):
                yield held[0][0], whole
                held = []
                continue
        if held and (row or layout.opens_row(cells) or len(held) == _MOST_LINES):
            yield from layout.leftovers(held, is_before_row=bool(row))
            held = []
        if row:
            yield number, row
        else:
            joined = joined if held else cells
            held.append((number, cells))
    yield from layout.leftovers(held, is_before_row=False)


def has_shapes(header: Header, cells: list[str]) -> bool:
    """Whether the cell of each named column looks as it should."""
    shapes = (_SHAPES.get(key) if key else None for key in header.keys)
    return all(shape.fullmatch(cell) for shape, cell in zip(shapes, cells, strict=False) if shape)


class _Layout:
    def __init__(self, header: Header) -> None:
        keys = header.keys
        self._width = len(keys)
        self._shapes = [_SHAPES.get(key) for key in keys]
        self.free = [index for index, key in enumerate(keys) if key in _FREE_KEYS]
        # The runs of other columns before, between and after the free ones.
        self._runs = [range(a + 1, b) for a, b in pairwise((-1, *self.free, self._width))]

    def fitted(self, cells: list[str]) -> list[str] | None:
        spare = len(cells) - self._width
        if not 0 <= spare <= _MOST_SPARE_BARS or (spare and not self.free):
            return None
        if not (self._fits(self._runs[0], cells, 0) and self._fits(self._runs[-1], cells, spare)):
            return None
        shifts = [0]
        for run in self._runs[1:-1]:
            shift = self._shift_of(run, cells, range(shifts[-1], spare + 1))
            if shift is None:
                return None
            shifts.append(shift)
        if not spare:
            return cells
        shifts.append(spare)
        row = cells[: self.free[0]]
        for free, run, (before, after) in zip(
            self.free, self._runs[1:], pairwise(shifts), strict=True
        ):
            row.append("|".join(cells[free + before : free + after + 1]))
            row += cells[run.start + after : run.stop + after]
        return row

    def opens_row(self, cells: list[str]) -> bool:
        first = self._runs[0]
        if len(cells) <= len(first) or not self._fits(first, cells, 0):
            return False
        return any(cells[index] for index in first if self._shapes[index])

    def may_open_row(self, cells: list[str]) -> bool:
        return self.opens_row(cells) or not any(self._shapes[index] for index in self._runs[0])

    def alone(self, cells: list[str]) -> list[str]:
        """Empty cells at the end may come and go, if the rest keep their shapes."""
        if len(cells) == self._width or "".join(cells[self._width :]).strip():
            return cells
        return self.fitted((cells + [""] * self._width)[: self._width]) or cells

    def leftovers(self, lines: list[_Line], *, is_before_row: bool) -> Iterator[_Line]:
        """Those that are not the rest of a free cell at the end of a row, or at its start."""
        ends_free = all(self._shapes[index] is _SHAPES[""] for index in self._runs[-1])
        for number, cells in lines:
            is_start = is_before_row and not self._runs[0] and len(cells) == 1
            is_row = len(cells) == self._width or self.opens_row(cells)
            is_row = is_row or any(_ANY_MOMENT.match(cell) for cell in cells)
            if is_row or not (is_start or (ends_free and not self._is_cut_row(cells))):
                yield number, self.alone(cells)

    def _shift_of(self, run: range, cells: list[str], shifts: range) -> int | None:
        """None if the run fits nowhere, or in places that give it different cells."""
        readings: dict[tuple[str, ...], int] = {}
        for shift in shifts:
            if self._fits(run, cells, shift):
                readings.setdefault(tuple(cells[i + shift] for i in run if self._shapes[i]), shift)
        # Empty cells fit in many places, so they are weaker evidence than filled ones.
        filled = {shift: sum(bool(t.strip()) for t in texts) for texts, shift in readings.items()}
        best = [shift for shift, count in filled.items() if count == max(filled.values())]
        return best[0] if len(best) == 1 else None

    def _is_cut_row(self, cells: list[str]) -> bool:
        shape = self._shapes[0]
        return bool(len(cells) > 1 and cells[0] and shape and shape.fullmatch(cells[0]))

    def _fits(self, run: range, cells: list[str], shift: int) -> bool:
        for index in run:
            cell, shape = cells[index + shift], self._shapes[index]
            if "\n" in cell or (shape and not shape.fullmatch(cell)):
                return False
        return True
