"""Reads columns that are separated only by spaces, where a name or a cell may hold a space too."""

import re
from typing import NamedTuple

_WORD = re.compile(r"\S+")
# Words with single spaces between them.
_PHRASE = re.compile(r"\S+(?: \S+)*")
_DAY = (
    r"\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4},?"
    r"|(?:[A-Z][a-z]{2},? )?(?:\d\d? [A-Z][a-z]{2,8}|[A-Z][a-z]{2,8} +\d\d?)(?:,? \d{4})?,?"
)
_CLOCK = r"\d\d?:\d\d\S*(?: [AaPp][Mm])?(?: (?:UTC|GMT|[A-Z]{1,2}[SDE]T|[+-]\d\d:?\d\d))?"
# The output of `date` has the year last.
_DATE_OR_WORD = re.compile(
    rf"[A-Z][a-z]{{2}} [A-Z][a-z]{{2}} +\d\d? {_CLOCK} \d{{4}}(?!\S)|(?:{_DAY}) {_CLOCK}(?!\S)|\S+"
)


class Spacing(NamedTuple):
    names: tuple[str, ...]
    # Where each name starts and ends in the header's line.
    places: tuple[tuple[int, int], ...]
    # Whether the first rows have cells of several words, so that counting words could mislead.
    has_spaced_cells: bool

    @classmethod
    def of(cls, header: str, rows: list[str], *, has_spaced_names: bool) -> "Spacing":
        found = list((_PHRASE if has_spaced_names else _WORD).finditer(header))
        names, places = tuple(name[0] for name in found), tuple(name.span() for name in found)
        by_words = cls(names, places, has_spaced_cells=False)
        # A cell with a space and an empty cell can leave a row with just enough words.
        is_shown = any(" " in "".join(by_words._by_place(row) or ()) for row in rows)
        has_more_words = 2 * sum(len(row.split()) > len(names) for row in rows) > len(rows)
        return cls(names, places, is_shown or has_more_words)

    def cells(self, line: str) -> list[str]:
        """The line's cells, or just its words if no way of splitting it gives a cell for each
        column.
        """
        words, width = line.split(), len(self.names)
        if len(words) == width and not self.has_spaced_cells:
            return words
        for pattern in (_DATE_OR_WORD, _PHRASE):
            if len(cells := pattern.findall(line)) == width:
                return cells
        return self._by_place(line) or words

    def _by_place(self, line: str) -> list[str] | None:
        """In aligned columns, each cell lies under its own name, and some may be empty."""
        cells = [""] * len(self.names)
        for cell in _PHRASE.finditer(line):
            above = [
                index
                for index, (start, end) in enumerate(self.places)
                if start < cell.end() and cell.start() < end
            ]
            if len(above) != 1 or cells[above[0]]:
                return None
            cells[above[0]] = cell[0]
        # A lone phrase is a footer or a remark.
        return cells if sum(map(bool, cells)) > 1 else None
