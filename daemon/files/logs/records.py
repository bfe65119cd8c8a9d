"""The common shape of formats whose fields are fixed, and so need no guessing."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from daemon.errors import InputError
from daemon.files.logs.columns import apply_options
from daemon.files.logs.job_log import Skip
from daemon.files.logs.options import LogOptions
from daemon.files.logs.source import LogColumns, Source
from daemon.files.sizes import SizeColumns
from daemon.files.text.delimited import is_remark
from daemon.files.text.header import Header, Name
from daemon.files.text.json_records import Entry, Object
from daemon.files.text.table import Flaw, Row, Table


class Record(NamedTuple):
    """One job's fields as text, empty where it has none. Also holds a format's names for them."""

    submit: str
    start: str
    end: str
    # In seconds. A format with no name for it runs from the start to the end.
    duration: str = ""
    limit: str = ""
    gpus: str = ""
    # The size unless most jobs took GPUs, and the size of a job that lacks the first.
    size: str = ""
    other_size: str = ""
    state: str = ""
    user: str = ""


Parsed = Record | Skip | Flaw
_INDEX = {field: index for index, field in enumerate(Record._fields)}


@dataclass(frozen=True)
class RecordFormat:
    name: str
    fields: Record
    limit_unit_seconds: float = 1.0

    def of_lines(
        self, path: Path, lines: Iterable[str], parse: Callable[[str], Parsed], options: LogOptions
    ) -> Source:
        filled = (each for each in enumerate(lines, 1) if not is_remark(each[1]))
        return self._source(path, ((at, parse(line.strip())) for at, line in filled), options)

    def of_json(
        self,
        path: Path,
        entries: Iterable[Entry],
        parse: Callable[[Object], Parsed],
        options: LogOptions,
    ) -> Source:
        parsed = ((at, each if isinstance(each, Flaw) else parse(each)) for at, each in entries)
        return self._source(path, parsed, options)

    def _source(
        self, path: Path, parsed: Iterable[tuple[int, Parsed]], options: LogOptions
    ) -> Source:
        at = {field: index for field, index in _INDEX.items() if self.fields[index]}
        names = tuple(Name(text, Name.of(text).key, None) for text in self.fields)
        table = Table(path, Header(names), _rows(parsed))
        counts = tuple(at[field] for field in ("size", "other_size") if field in at)
        columns = LogColumns(
            time=at.get("submit", at["start"]),
            duration=at.get("duration"),
            start=at["start"],
            user=at.get("user"),
            state=at.get("state"),
            sizes=SizeColumns(counts, at.get("gpus")),
            units={_INDEX["duration"]: 1.0, _INDEX["limit"]: self.limit_unit_seconds},
        )
        if columns.duration is None or options.end_column:
            columns.end = at["end"]
        if options.with_limits:
            if "limit" not in at:
                raise InputError(
                    f"{path}: {self.name} has no time limits, which --book limit needs"
                )
            columns.booked_limit = at["limit"]
        apply_options(table, options, columns)
        return Source(self.name, table, columns)


def _rows(parsed: Iterable[tuple[int, Parsed]]) -> Iterator[Row]:
    for line, record in parsed:
        if isinstance(record, Record):
            # Schedulers write 0 for what has not happened.
            yield line, ["" if cell == "0" else cell for cell in record[:3]] + list(record[3:])
        else:
            yield line, record
