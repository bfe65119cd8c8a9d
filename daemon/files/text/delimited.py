"""Makes rows of a table's lines. A line is a row, a flawed row, or plainly not data."""

import csv
import re
from collections.abc import Collection, Iterable, Iterator
from itertools import chain, islice
from pathlib import Path

from daemon.errors import InputError
from daemon.files.text.header import Header, find_header, split, starts_as_number
from daemon.files.text.table import Flaw, Row, Table

Lines = Iterator[str]
# Each with the number of its first line.
SplitLines = Iterable[tuple[int, list[str]]]

_HEAD_LINES = 100
_MOST_COMMENT_LINES = 2_000
# What blank rows are made of, and the rules that some programs draw under a header.
_FILLER = " \t\n\xa0-=+:"
# Such as #DIV/0!, #NAME? and #N/A, in any language.
_SPREADSHEET_ERROR = re.compile(r"#(?:N/?[ADV]|¡?[A-ZÀ-ÞА-Я/0]{3,12}[!?])")
_MARK_AND_SPACE = re.compile(r"[#;]+\s")


def peek(lines: Lines) -> tuple[list[str], Lines]:
    """Enough of the first lines to tell the format, and all the lines again."""
    head, uncommented = [], 0
    for line in islice(lines, _MOST_COMMENT_LINES):
        head.append(line)
        uncommented += not is_remark(line)
        if uncommented == _HEAD_LINES:
            break
    return head, chain(head, lines)


def is_remark(line: str) -> bool:
    """Blank, a comment, or the fence round what was copied from a web page."""
    text = line.lstrip()
    return not text or text.startswith((";", "#", "```"))


def header_of(
    path: Path, head: list[str], known_keys: Collection[str], *, columns_by_number: int = 0
) -> Header:
    header = find_header(head, known_keys, columns_by_number=columns_by_number)
    if header is None:
        raise InputError(f"{path}: the file is empty")
    if not header.is_numbered and (columns_by_number or header.known(known_keys)):
        _refuse_rows_above(path, header, head)
    return header


def delimited_table(path: Path, header: Header, lines: Lines, known_keys: Collection[str]) -> Table:
    return Table(path, header, rows_of(header, split_lines(path, header, lines), known_keys))


def split_lines(path: Path, header: Header, lines: Lines) -> SplitLines:
    """The lines below the header, out of all of the file's."""
    lines = islice(lines, header.first_row, None)
    numbered = enumerate(lines, header.first_row + 1)
    if header.ruler:
        return header.ruler.split(numbered)
    if spacing := header.spacing:
        return ((number, spacing.cells(line)) for number, line in numbered)
    if header.delimiter is None or not header.has_quotes:
        return ((number, line.rstrip("\n").split(header.delimiter)) for number, line in numbered)
    return _split_quoted(path, header, header.delimiter, lines)


def rows_of(
    header: Header, lines: SplitLines, known_keys: Collection[str], *, is_exact: bool = False
) -> Iterator[Row]:
    """Unless it `is_exact`, empty cells at the end of a row may come and go."""
    texts = [name.text for name in header.names]
    # In a column of names, "Total" could be a name.
    has_totals = header.names[0].key in known_keys
    width = cells_above = len(texts)
    for number, cells in lines:
        if not (cells and cells[0][:1].isdigit()):
            first = cells[0].strip() if cells else ""
            if not "".join(cells).strip(_FILLER) or [cell.strip() for cell in cells] == texts:
                continue
            if first.startswith(("```", "sep=")) or (has_totals and first.casefold() == "total"):
                continue
            is_error = len(cells) > 1 and _SPREADSHEET_ERROR.fullmatch(first)
            if first.startswith(("#", ";")) and not is_error:
                numbers = sum(map(starts_as_number, cells[1:]))
                if numbers < (1 if len(cells) == width else 2):
                    continue
                if _MARK_AND_SPACE.match(first if header.delimiter else f"{first} "):
                    yield number, None
                    continue
        if len(cells) == width:
            yield number, cells
        elif is_exact or _is_shifted(header, cells, cells_above):
            advice = ". Put quotation marks round a cell that holds a comma"
            cause = f"the row has {len(cells)} cells for {width} columns"
            yield number, Flaw(cause + advice * (header.delimiter == ","))
        else:
            yield number, cells + [""] * (width - len(cells))
        cells_above = len(cells)


def _is_shifted(header: Header, cells: list[str], cells_above: int) -> bool:
    width = len(header.names)
    if header.delimiter is None:
        return True
    if not header.has_quotes:
        if cells_above + len(cells) == width + 1:
            return True  # The rest of a row with a line break in a cell.
        width -= not header.names[-1].text  # A closing bar starts no column.
    return bool("".join(cells[width:]).strip())


def _split_quoted(path: Path, header: Header, delimiter: str, lines: Lines) -> SplitLines:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = header.first_row + 1
    try:
        for cells in reader:
            next_number = header.first_row + reader.line_num + 1
            if next_number > number + 1 and _swallows_rows(cells, delimiter, len(header.names)):
                raise csv.Error("a cell runs over the rows below")
            yield number, cells
            number = next_number
    except csv.Error as error:
        raise InputError(
            f"{path}, line {number}: a quotation mark is not closed ({error})"
        ) from None


def _swallows_rows(cells: list[str], delimiter: str, width: int) -> bool:
    later_lines = [line for cell in cells for line in cell.split("\n")[1:] if line]
    rows = sum(line.count(delimiter) == width - 1 for line in later_lines)
    return rows > 0 and (rows == len(later_lines) or len(cells) != width)


def _refuse_rows_above(path: Path, header: Header, head: list[str]) -> None:
    """Refuse data rows above the header. A title there can be skipped, but rows would be lost."""

    def numbers_in(line: str) -> list[bool]:
        cells = (header.ruler and header.ruler.cells(line)) or split(line, header.delimiter)
        return [starts_as_number(cell) for cell in cells]

    below = [numbers_in(line) for line in head[header.first_row :] if line.strip()]
    for index, line in enumerate(head[: header.first_row - 1]):
        numbers = numbers_in(line) if line.strip() and not _MARK_AND_SPACE.match(line) else []
        is_mostly_numbers = len(numbers) == len(header.names) and 2 * sum(numbers) > len(numbers)
        if sum(numbers) > 1 and (is_mostly_numbers or numbers in below):
            raise InputError(
                f"{path}, line {index + 1}: a row above the header, which is on line"
                f" {header.first_row}. Move the header to the top"
            )
