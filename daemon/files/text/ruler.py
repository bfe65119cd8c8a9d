"""Fixed-width columns, marked by runs of dashes under their names."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

_DASHES = re.compile(r" *+-++(?: ++-++)++\s*")


class Ruler(NamedTuple):
    starts: tuple[int, ...]
    width: int

    @classmethod
    def of(cls, line: str) -> "Ruler | None":
        if not _DASHES.fullmatch(line):
            return None
        starts = [run.start() for run in re.finditer("-+", line)]
        return cls((0, *starts[1:]), len(line.rstrip()))

    def words(self, line: str) -> list[str] | None:
        words = line.split()
        return words if len(words) == len(self.starts) else None

    def cells(self, line: str) -> list[str] | None:
        """None if the line does not keep to the columns."""
        if line.isascii():
            return self._cut(line)
        # Programs in C pad to a number of bytes, not of letters.
        return self._cut(line.encode().decode("latin-1"), in_bytes=True) or self._cut(line)

    def split(self, lines: Iterable[tuple[int, str]]) -> Iterator[tuple[int, list[str]]]:
        """Each row's line number and cells. A line break in a cell takes the place of a letter."""
        number, held = 0, ""
        for next_number, line in lines:
            is_broken = held.strip() and len(held + line.rstrip()) <= self.width
            if is_broken and not (self.cells(line) or self.words(held)) and self.cells(held + line):
                held += line
                continue
            if held:
                yield number, self._row(held)
            number, held = next_number, line
        if held:
            yield number, self._row(held)

    def _row(self, line: str) -> list[str]:
        words, cells = self.words(line), self.cells(line)
        # In a paste that has lost or changed its padding, gaps fall between columns only by chance.
        if words and (not cells or "  " not in line or any("  " in cell for cell in cells)):
            return words
        return cells or line.split()

    def _cut(self, line: str, *, in_bytes: bool = False) -> list[str] | None:
        if any(line[start - 1 : start].strip(" \n\xa0") for start in self.starts[1:]):
            return None
        ends = (*self.starts[1:], None)
        cells = [line[start:end] for start, end in zip(self.starts, ends, strict=True)]
        if in_bytes:
            cells = [cell.encode("latin-1").decode(errors="replace") for cell in cells]
        return [cell.strip() for cell in cells]
