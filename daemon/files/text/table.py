"""The one reader of tables. It streams, and keeps only the columns asked for, as numbers."""

import csv
from array import array
from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import chain, islice
from pathlib import Path

import numpy as np

from daemon.errors import InputError
from daemon.files.text.cells import Parser, quoted
from daemon.files.text.column import Column, Evidence, Floats, Ints, Mask, Problem, mask_of
from daemon.files.text.decoding import open_lines
from daemon.files.text.header import Header, find_header, is_comment, numbered, split

MAX_LINES = 10_000_000
MAX_SLOTS = 10**12

_HEAD_LINES = 100
_MOST_COMMENT_LINES = 2_000
_MOST_NAMES_LISTED = 40
# What blank rows are made of, and the rules that some programs draw under a header.
_FILLER = " \t\n\xa0-=+:"


@contextmanager
def open_table(
    path: Path, known_keys: Collection[str], *, has_header: bool = True
) -> Iterator["Table"]:
    with open_lines(path) as lines:
        head, uncommented = [], 0
        for line in islice(lines, _MOST_COMMENT_LINES):
            head.append(line)
            uncommented += bool(line.strip()) and not is_comment(line)
            if uncommented == _HEAD_LINES:
                break
        header = find_header(head, known_keys)
        if header is None:
            raise InputError(f"{path}: the file is empty")
        if not has_header:
            header = numbered(header)
        table = Table(path, header, chain(head[header.first_row :], lines))
        if has_header and not header.is_swf and any(n.key in known_keys for n in header.names):
            table.refuse_rows_above(head[: header.first_row - 1])
        yield table


class Table:
    """Ask for each `column`, then `read`. Rows count from 0, without blank lines and comments."""

    def __init__(self, path: Path, header: Header, lines: Iterator[str]) -> None:
        self.path, self.header = path, header
        self.first_ragged: Problem | None = None
        self._lines = lines
        self._columns: list[Column] = []
        self._line_numbers = array("q")
        self._ragged_rows = array("q")

    def __len__(self) -> int:
        return len(self._line_numbers)

    @property
    def ragged(self) -> Mask:
        """The rows whose cells cannot be matched to the columns."""
        return mask_of(self._ragged_rows, len(self))

    def find(self, *keys: str) -> int | None:
        """The index of the column with the earliest of these keys."""
        names = self.header.names
        for key in keys:
            found = [index for index, name in enumerate(names) if name.key == key]
            if len({names[index].unit_seconds for index in found}) < len(found):
                raise InputError(
                    f"{self.path}, line {self.header.first_row}: columns {found[0] + 1} and"
                    f" {found[1] + 1} are both {quoted(names[found[0]].text)}. Rename one"
                )
            if found:
                return found[0]
        return None

    def lacks(self, what: str, advice: str) -> InputError:
        names = [quoted(name.text) for name in self.header.names if name.text]
        listed = ", ".join(names[:_MOST_NAMES_LISTED]) + ", …" * (len(names) > _MOST_NAMES_LISTED)
        place = f"{self.path}, line {max(self.header.first_row, 1)}"
        return InputError(f"{place}: no column {what}. The columns are {listed}. {advice}")

    def column(self, index: int, parse: Parser) -> Column:
        self._columns.append(Column(index, parse))
        return self._columns[-1]

    def read(self) -> None:
        width = len(self.header.names)
        adders = [(column.index, column.add) for column in self._columns]
        cells_above = width
        for line_number, cells in self._split_lines():
            if line_number > MAX_LINES:
                raise InputError(f"{self.path}: more than the limit of {MAX_LINES:,} lines")
            if not (cells and cells[0][:1].isdigit()) and self._holds_no_row(cells):
                continue
            count = len(cells)
            if count != width:
                cells = self._fitted(cells, cells_above)
            cells_above = count
            self._line_numbers.append(line_number)
            for index, add in adders:
                add(cells[index])
        if not self._line_numbers:
            raise InputError(f"{self.path}: there are no rows under the header")
        evidence: Evidence = defaultdict(set)
        for column in self._columns:
            for doubt, shown in column.evidence.items():
                evidence[doubt] |= shown
        for column in self._columns:
            if problem := column.settle(evidence):
                raise InputError(self.describe(problem, column))

    def describe(self, problem: Problem, column: Column | None = None) -> str:
        place = f"{self.path}, line {self._line_numbers[problem.row]}"
        if column:
            place += f", column {quoted(self.header.names[column.index].text)}"
        return f"{place}: {problem.cause}"

    def first_problem(self) -> str | None:
        """The first row that is ragged or has an unreadable cell."""
        found = [(self.first_ragged, None), *((c.first_unreadable, c) for c in self._columns)]
        problems = [(problem, column) for problem, column in found if problem]
        return self.describe(*min(problems, key=lambda p: p[0].row)) if problems else None

    def refuse(self, column: Column, wrong: Mask, rule: str) -> None:
        if wrong.any():
            row = int(wrong.argmax())
            number = column.numbers[row]
            cause = f"{rule}, " + ("but has no value" if np.isnan(number) else f"not {number:.15g}")
            raise InputError(self.describe(Problem(row, cause), column))

    def amounts(self, column: Column, used: Mask) -> Floats:
        numbers = column.numbers
        self.refuse(column, used & ~(np.isfinite(numbers) & (numbers >= 0)), "must be 0 or more")
        return numbers[used]

    def slot_counts(self, column: Column, used: Mask, least: int) -> Ints:
        name, numbers = self.header.names[column.index], column.numbers
        if name.unit_seconds:
            raise InputError(
                f"{self.path}, line {self.header.first_row}, column {quoted(name.text)}:"
                " must count slots. Divide it by the length of a slot, and rename it"
            )
        self.refuse(column, used & (numbers > MAX_SLOTS), f"must be at most {MAX_SLOTS:,} slots")
        # A spreadsheet's formula may leave 2.9999999999999996.
        whole = np.round(numbers.clip(-1, MAX_SLOTS))
        is_valid = (np.abs(numbers - whole) < 1e-9) & (whole >= least)
        self.refuse(column, used & ~is_valid, f"must be a whole number of slots, {least} or more")
        return whole[used].astype(np.int64)

    def refuse_rows_above(self, lines: list[str]) -> None:
        """A title is passed over, but rows would be lost."""
        for index, line in enumerate(lines):
            cells = split(line, self.header.delimiter) if line.strip() else []
            numbers = sum(cell[:1].isdigit() for cell in cells)
            if len(cells) == len(self.header.names) and numbers > max(len(cells) / 2, 1):
                raise InputError(
                    f"{self.path}, line {index + 1}: a row above the header, which is on line"
                    f" {self.header.first_row}. Move the header to the top"
                )

    def _holds_no_row(self, cells: list[str]) -> bool:
        first, texts = cells[0].strip() if cells else "", [n.text for n in self.header.names]
        if not "".join(cells).strip(_FILLER) or [cell.strip() for cell in cells] == texts:
            return True
        if first.startswith("```"):  # Copied from a web page.
            return True
        if first.casefold() == "total":
            # In a column of names, it could be a name.
            return any(column.index == 0 for column in self._columns)
        # "#17" in a full row is more likely an id than a comment.
        is_id = first[1:].isdigit() and len(cells) == len(texts) and not self.header.is_swf
        return is_comment(first) and not is_id

    def _split_lines(self) -> Iterator[tuple[int, list[str]]]:
        header, delimiter = self.header, self.header.delimiter
        if delimiter is None or not header.has_quotes:
            for line_number, line in enumerate(self._lines, header.first_row + 1):
                yield line_number, line.rstrip("\n").split(delimiter)
            return
        reader = csv.reader(self._lines, delimiter=delimiter, skipinitialspace=True)
        line_number = header.first_row + 1
        try:
            for cells in reader:
                next_line_number = header.first_row + reader.line_num + 1
                if next_line_number > line_number + 1 and self._swallows_rows(cells):
                    raise csv.Error("a cell runs over the rows below")
                yield line_number, cells
                line_number = next_line_number
        except csv.Error as error:
            raise InputError(
                f"{self.path}, line {line_number}: a quotation mark is not closed ({error})"
            ) from None

    def _swallows_rows(self, cells: list[str]) -> bool:
        delimiters = len(self.header.names) - 1
        later_lines = [line for cell in cells for line in cell.split("\n")[1:] if line]
        rows = sum(line.count(self.header.delimiter or " ") == delimiters for line in later_lines)
        return rows > 0 and (rows == len(later_lines) or len(cells) != delimiters + 1)

    def _fitted(self, cells: list[str], cells_above: int) -> list[str]:
        """Empty cells at the end of a row come and go. Any other difference shifts columns."""
        width, delimiter = len(self.header.names), self.header.delimiter
        if self.header.is_swf:
            is_ragged = len(cells) < width
        elif not self.header.has_quotes and cells_above + len(cells) == width + 1:
            is_ragged = True  # The rest of a row with a line break in a cell.
        else:
            is_ragged = delimiter is None or bool("".join(cells[width:]).strip())
        if not is_ragged:
            return cells + [""] * (width - len(cells))
        cause = f"has {len(cells)} cells for {width} columns"
        if self.header.is_swf:
            cause = "is cut short"
        elif delimiter == ",":
            cause += ". Put quotation marks round a cell that holds a comma"
        self.first_ragged = self.first_ragged or Problem(len(self), f"the row {cause}")
        self._ragged_rows.append(len(self))
        return [""] * width
