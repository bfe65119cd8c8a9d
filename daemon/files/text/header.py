"""Finds a table's header and delimiter among its first lines."""

import csv
import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

from daemon.files.text.cells import tidy
from daemon.files.text.durations import UNIT_SECONDS

# The Standard Workload Format has no header. Its later fields are of no use here.
SWF_NAMES = (
    *("job", "submit time", "wait time", "run time", "allocated processors", "6", "7"),
    *("requested processors", "requested time", "10", "status"),
)

_DELIMITERS = (",", ";", "\t", "|")
_SWF_FIELDS = 18
_SWF_ROW = re.compile(r"\s*(?:-?\d+(?:[.,]\d*)?(?:[eE][+-]?\d+)?\s+){4}")
_OTHER_UNITS = ("slots", "slot", "usd", "eur", "gbp")
_MOST_HEADER_CHARS = 50_000
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_WORD = re.compile(r"[^\W_]+")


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
        return cls(text, "".join(words), UNIT_SECONDS.get(units[-1]) if units else None)


class Header(NamedTuple):
    names: tuple[Name, ...]
    # None for runs of spaces.
    delimiter: str | None
    # The index of the first line that may hold a row.
    first_row: int
    is_swf: bool = False
    # sacct never quotes, so a job's name may hold a lone quotation mark.
    has_quotes: bool = True


def find_header(lines: list[str], known_keys: Collection[str]) -> Header | None:
    """The line and delimiter that give the most known names, or else the likeliest to list."""

    def known(header: Header) -> int:
        return len({name.key for name in header.names if name.key in known_keys})

    first_swf_row = next((i for i, line in enumerate(lines) if _is_swf_row(line)), None)
    if first_swf_row is not None:
        lines = ["" if is_comment(line) else line for line in lines[:first_swf_row]]
    candidates = list(_candidates(lines, _DELIMITERS))
    # A title can mention columns, so words count as names only if nothing else does.
    if max(map(known, candidates), default=0) < 2:
        spaced = (each for each in _candidates(lines, (None,)) if known(each) >= 2)
        candidates += [each for each in spaced if _fits_next_line(each, lines)]
    best = max(candidates, key=known, default=None)
    if best and known(best) >= 2:
        return best
    if first_swf_row is not None:
        return Header(tuple(map(Name.of, SWF_NAMES)), None, first_swf_row, is_swf=True)
    fitting = [each for each in candidates if _fits_next_line(each, lines)] or candidates
    return max(fitting, key=lambda each: (known(each), _filled(each)), default=None)


def numbered(header: Header) -> Header:
    """The same table if that line is its first row, with the columns named 1, 2, 3 and so on."""
    names = tuple(Name.of(str(number + 1)) for number in range(len(header.names)))
    return header._replace(names=names, first_row=header.first_row - 1)


def split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return line.split()
    return next(csv.reader([line[:_MOST_HEADER_CHARS]], delimiter=delimiter, skipinitialspace=True))


def is_comment(line: str) -> bool:
    return line.lstrip().startswith((";", "#"))


def _candidates(lines: list[str], delimiters: tuple[str | None, ...]) -> Iterator[Header]:
    for index, line in enumerate(lines):
        for delimiter in delimiters:
            if line.strip() and not line.startswith("sep="):
                names = tuple(map(Name.of, split(line[:_MOST_HEADER_CHARS], delimiter)))
                has_quotes = delimiter != "|" or '"' in line
                yield Header(names, delimiter, index + 1, has_quotes=has_quotes)


def _fits_next_line(header: Header, lines: list[str]) -> bool:
    following = next((line for line in lines[header.first_row :] if line.strip()), None)
    return following is None or len(split(following, header.delimiter)) == len(header.names) > 1


def _filled(header: Header) -> int:
    return sum(bool(name.text) for name in header.names)


def _is_swf_row(line: str) -> bool:
    return bool(_SWF_ROW.match(line)) and len(line.split()) >= _SWF_FIELDS
