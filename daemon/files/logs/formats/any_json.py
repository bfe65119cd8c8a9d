"""JSON records as a table, whose columns have dotted names such as `status.startTime`."""

from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any

from daemon.files.logs.columns import choose_columns
from daemon.files.logs.names import PRICED, known_keys
from daemon.files.logs.options import LogOptions
from daemon.files.logs.source import Source
from daemon.files.text.header import Header, Name
from daemon.files.text.json_records import Entry, Object, text_at
from daemon.files.text.table import Flaw, Row, Table

_Path = tuple[str | int, ...]

_RECORDS_SAMPLED = 1_000
_MOST_FIELDS = 1_000
_MOST_CHARS_SAMPLED = 2**24
_LIST_ITEMS = 4


def is_job(record: Object, options: LogOptions) -> bool:
    paths = sorted(islice(_fields(record), _MOST_FIELDS), key=len)
    return _header(paths, options).known(known_keys(options)) >= 2


def source(path: Path, entries: Iterator[Entry], options: LogOptions) -> Source:
    sample, paths = _sampled(entries)
    rows = (_row(entry, paths) for entry in chain(sample, entries))
    table = Table(path, _header(paths, options), rows)
    return Source("JSON", table, choose_columns(table, options))


def _sampled(entries: Iterator[Entry]) -> tuple[list[Entry], list[_Path]]:
    """The first records, and the fields that they have between them."""
    sample, paths, chars = [], dict[_Path, None](), 0
    for entry in islice(entries, _RECORDS_SAMPLED):
        sample.append(entry)
        if isinstance(entry[1], dict):
            for path in islice(_fields(entry[1]), _MOST_FIELDS):
                paths[path] = None
            chars += len(str(entry[1]))
        if chars > _MOST_CHARS_SAMPLED:
            break
    return sample, sorted(paths, key=len)[:_MOST_FIELDS]


def _fields(value: Any, path: _Path = ()) -> Iterator[_Path]:
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _fields(inner, (*path, key))
    elif isinstance(value, list):
        for index, inner in enumerate(value[:_LIST_ITEMS]):
            yield from _fields(inner, (*path, index))
    else:
        yield path


def _header(paths: list[_Path], options: LogOptions) -> Header:
    """A field is also known by its last part, if no field nearer the top has that name."""
    known = known_keys(options)
    names = [Name.of(".".join(map(str, path))) for path in paths]
    depths = {name.key: 0 for name in names}
    for index, (path, name) in enumerate(zip(paths, names, strict=True)):
        if name.key in known or any(isinstance(part, int) for part in path):
            continue
        last = Name.of(name.text.rpartition(".")[2])
        # Deep in a record, these are more likely about something else.
        is_vague = last.key in (*PRICED, "total", "price", "amount", "size")
        if not is_vague and depths.setdefault(last.key, len(path)) == len(path):
            names[index] = last._replace(text=name.text)
    return Header(tuple(names), ",")


def _row(entry: Entry, paths: list[_Path]) -> Row:
    line, record = entry
    return line, record if isinstance(record, Flaw) else [text_at(record, *path) for path in paths]
