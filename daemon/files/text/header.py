"""Finds a table's header and delimiter among its first lines."""

import csv
import re
from collections import Counter
from collections.abc import Collection, Iterator
from typing import NamedTuple

from daemon.files.text.cells import tidy
from daemon.files.text.durations import UNIT_SECONDS
from daemon.files.text.ruler import Ruler
from daemon.files.text.spacing import Spacing

_DELIMITERS = (",", ";", "\t", "|")
_OTHER_UNITS = ("slots", "slot", "usd", "eur", "gbp")
# These are a unit wherever they stand in a name, as `min` and `second` are not.
_PLAIN_UNITS = {name for name in UNIT_SECONDS if name.endswith("s") and len(name) > 2}
_MOST_HEADER_CHARS = 50_000
_ROWS_COMPARED = 10
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_WORD = re.compile(r"[^\W_]+")
# A paste may start with its command, which lists the columns too.
_COMMAND_OPTION = re.compile(r"(?:^|\s)--?[A-Za-z]")
_STARTS_AS_NUMBER = re.compile(r"[\s\"'$£€+.-]{0,3}\d")


class Name(NamedTuple):
    """`Run Time (min)`, `runTimeMin` and `run_time_min` all have the key `runtime`."""

    text: str
    key: str
    unit_seconds: float | None

    @classmethod
    def of(cls, cell: str) -> "Name":
        text = tidy(cell)
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold()
        words = _WORD.findall(_BRACKETS.sub(" ", spaced)) or _WORD.findall(spaced)
        units = _WORD.findall(" ".join(_BRACKETS.findall(spaced)))
        if len(words) > 1 and (words[-1] in UNIT_SECONDS or words[-1] in _OTHER_UNITS):
            units.append(words[-1])
            # submit_hour is the hour of the day, and must not pass for submit.
            if words[-1] not in ("minute", "hour", "day"):
                del words[-2 if words[-2] == "in" else -1 :]
        elif not units:
            units = [word for word in words if len(words) == 1 or word in _PLAIN_UNITS]
        units = ["hours"] if units[-2:] in (["hh", "mm"], ["h", "mm"]) else units
        sizes = [UNIT_SECONDS.get(unit) for unit in units]
        is_clock = sizes[-2:] == [UNIT_SECONDS["hours"], UNIT_SECONDS["minutes"]]
        return cls(text, "".join(words), sizes[-1 - is_clock] if sizes else None)


class Header(NamedTuple):
    names: tuple[Name, ...]
    # None for runs of spaces, and for a format that is not delimited.
    delimiter: str | None = None
    # The index of the first line that may hold a row.
    first_row: int = 0
    # sacct never quotes, so a job's name may hold a lone quotation mark.
    has_quotes: bool = True
    ruler: Ruler | None = None
    # The file has no header, and its columns are named 1, 2, 3 and so on.
    is_numbered: bool = False
    # For a header with only spaces between its names, and no ruler.
    spacing: Spacing | None = None

    @property
    def keys(self) -> list[str]:
        return [name.key for name in self.names]

    def known(self, known_keys: Collection[str]) -> int:
        return len({key for key in self.keys if key in known_keys})

    def first_of(self, *keys: str) -> int | None:
        """The index of the column with the earliest of these keys, even if it has a twin."""
        return next(iter(self.all_of(*keys)), None)

    def all_of(self, *keys: str) -> list[int]:
        """The index of the first column with each of these keys, in the order of the keys."""
        first = {name.key: index for index, name in reversed(list(enumerate(self.names)))}
        return [first[key] for key in dict.fromkeys(keys) if key in first]


def find_header(
    lines: list[str], known_keys: Collection[str], *, columns_by_number: int = 0
) -> Header | None:
    """The line and delimiter that give the most known names, or else the likeliest to list.

    `columns_by_number` is the highest column asked for, if all are asked for by number.
    """

    def known(header: Header) -> int:
        return header.known(known_keys)

    candidates = list(_candidates(lines))
    ruled = max(_ruled(lines), key=known, default=None)
    # A title can mention columns, so words count as names only if nothing else does.
    if max(map(known, candidates), default=0) < 2:
        if ruled and known(ruled) >= 2:
            return ruled
        candidates += _spaced(lines, known_keys)
    best = max(candidates, key=known, default=None)
    if best is None or (known(best) >= 2 and not (columns_by_number and _numbers(best))):
        return best
    if ruled:
        return ruled
    if columns_by_number:
        return _numbered(lines, columns_by_number)
    fitting = [each for each in candidates if _fits_next_line(each, lines)] or candidates
    best = max(fitting, key=lambda each: (_numbers(each) < 2, known(each), _filled(each)))
    return best if _numbers(best) < 2 else _numbered(lines, 2)


def split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return line.split()
    return next(csv.reader([line[:_MOST_HEADER_CHARS]], delimiter=delimiter, skipinitialspace=True))


def starts_as_number(cell: str) -> bool:
    return bool(_STARTS_AS_NUMBER.match(cell))


def _candidates(lines: list[str]) -> Iterator[Header]:
    for index, line in enumerate(lines):
        for delimiter in _DELIMITERS:
            if line.strip() and not line.startswith("sep="):
                names = tuple(map(Name.of, split(line[:_MOST_HEADER_CHARS], delimiter)))
                has_quotes = delimiter != "|" or '"' in line
                if not (names and _COMMAND_OPTION.search(names[0].text)):
                    yield Header(names, delimiter, index + 1, has_quotes)


def _spaced(lines: list[str], known_keys: Collection[str]) -> Iterator[Header]:
    """Names are single words, unless wider gaps show names such as `Start Time`."""
    filled = [(index, line) for index, line in enumerate(lines) if line.strip()]
    for position, (index, line) in enumerate(filled):
        rows = [row for _, row in filled[position + 1 : position + 1 + _ROWS_COMPARED]]
        fitting = []
        for has_spaced_names in (False, True):
            spacing = Spacing.of(line[:_MOST_HEADER_CHARS], rows, has_spaced_names=has_spaced_names)
            header = Header(tuple(map(Name.of, spacing.names)), None, index + 1, spacing=spacing)
            if header.known(known_keys) < 2 or _COMMAND_OPTION.search(spacing.names[0]):
                continue
            fits = [len(spacing.cells(row)) == len(spacing.names) for row in rows]
            if all(fits[:1]) or 2 * sum(fits) > len(fits):
                fitting.append(header)
        if fitting:
            is_shown = any(
                " " in name.text and name.key in known_keys for name in fitting[-1].names
            )
            yield fitting[-1 if is_shown else 0]


def _ruled(lines: list[str]) -> Iterator[Header]:
    above, above_index = "", 0
    for index, line in enumerate(lines):
        ruler = Ruler.of(line) if above else None
        # A paste often loses the indent of its first line, so words come before places.
        if ruler and (cells := ruler.words(above) or ruler.cells(above)):
            yield Header(tuple(map(Name.of, cells)), None, above_index + 1, ruler=ruler)
        if line.strip():
            above, above_index = line, index


def _numbered(lines: list[str], least_width: int) -> Header:
    """For a file with no header. It picks the delimiter that gives most lines enough cells."""
    filled = [line for line in lines if line.strip()]
    # Commas and spaces come last, since they are also common inside cells.
    splits = {each: [split(line, each) for line in filled] for each in ("\t", "|", ";", ",", None)}
    wide = {each: [r for r in rows if len(r) >= least_width] for each, rows in splits.items()}
    most = max(map(len, wide.values()))
    delimiter = next(each for each, rows in wide.items() if len(rows) >= 0.8 * most)
    if not most:
        delimiter = max(splits, key=lambda each: sum(map(len, splits[each])))
    rows = wide[delimiter] or splits[delimiter]
    widths = Counter(map(len, rows))
    width = max(widths, key=lambda each: (widths[each], -each))
    names = [str(number) for number in range(1, width + 1)]
    if width > least_width and not any(row[-1].strip() for row in rows):
        names[-1] = ""
    has_quotes = delimiter != "|" or all('"' in line for line in filled)
    return Header(tuple(map(Name.of, names)), delimiter, 0, has_quotes, is_numbered=True)


def _fits_next_line(header: Header, lines: list[str]) -> bool:
    following = next((line for line in lines[header.first_row :] if line.strip()), None)
    if following is None:
        return len(header.names) > 1
    return bool(header.spacing) or len(split(following, header.delimiter)) == len(header.names) > 1


def _filled(header: Header) -> int:
    return sum(bool(name.text) for name in header.names)


def _numbers(header: Header) -> int:
    return sum(starts_as_number(name.text) for name in header.names)
