"""What reading one cell can give: a number, two candidates, or a reason."""

import unicodedata
from collections.abc import Callable
from math import nan
from typing import NamedTuple

_MISSING = frozenset(
    ("", "-", "na", "n/a", "#n/a", "<na>", "nan", "nat", "none", "null", "\\n", "unknown")
) | {"invalid", "unlimited", "partition_limit"}  # Slurm's.
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200c\u200d\u200e\u200f\u202a\u202c\u2060\ufeff"))


class Unreadable(Exception):
    """The message completes a sentence that starts with the cell's text."""


class Either(NamedTuple):
    """A cell that can be read in two ways, such as with the day first or the month first.

    A reading that is impossible is NaN: such a cell shows which convention its file follows.
    """

    # Why a cell with both readings cannot be settled, and what to do. It names the conventions.
    doubt: str
    first: float = nan
    second: float = nan
    # The reading to take, 0 or 1, if nothing in the file settles it.
    usual: int | None = None

    def times(self, factor: float) -> "Either":
        return Either(self.doubt, self.first * factor, self.second * factor, self.usual)


# NaN stands for a cell that says it has no value.
Reading = float | Either
Parser = Callable[[str], Reading]


def tidy(cell: str) -> str:
    """Without padding, look-alike characters, or the quotes that mark text in a spreadsheet."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_INVISIBLE).replace("−", "-")
    return cell.strip().removeprefix('="').strip("\"' ")


def is_missing(text: str) -> bool:
    return text.casefold() in _MISSING


def quoted(text: str) -> str:
    """A user's text, short and with no control characters, for a message."""
    return repr(text if len(text) <= 40 else f"{text[:40]}…")
