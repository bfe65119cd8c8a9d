"""The common shape of formats whose fields are fixed, and so need no guessing."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from daemon.errors import InputError
from daemon.files.logs.job_log import Skip
from daemon.files.logs.named_columns import apply_options
from daemon.files.logs.options import LogOptions
from daemon.files.logs.run_times import sentences
from daemon.files.logs.source import LogColumns, Source
from daemon.files.size_columns import SizeColumns
from daemon.files.text.column import Mask
from daemon.files.text.delimited import is_remark
from daemon.files.text.header import Header, Name
from daemon.files.text.json_records import Entry, Object, text_at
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
    # What the user should know about this job: sentences that end in a colon, one on each line.
    note: str = ""


Parsed = Record | Skip | Flaw
_Item = TypeVar("_Item")
_INDEX = {field: index for index, field in enumerate(Record._fields)}


@dataclass(frozen=True)
class RecordFormat:
    name: str
    fields: Record
    limit_unit_seconds: float = 1.0

    def of_lines(
        self,
        path: Path,
        lines: Iterable[str],
        parse: Callable[[str], Parsed],
        options: LogOptions,
        pairs: Callable[[str], Object] | None = None,
    ) -> Source:
        """`pairs` gives all of a line's fields, in a format that names them."""
        filled = ((at, line.strip()) for at, line in enumerate(lines, 1) if not is_remark(line))
        return self._source(path, filled, parse, pairs, options)

    def of_json(
        self,
        path: Path,
        entries: Iterable[Entry],
        parse: Callable[[Object], Parsed],
        options: LogOptions,
    ) -> Source:
        return self._source(path, entries, parse, lambda record: record, options)

    def of_table(
        self,
        path: Path,
        header: Header,
        rows: Iterable[Row],
        parse: Callable[[Object], Parsed],
        options: LogOptions,
    ) -> Source:
        names = [name.text for name in header.names]
        entries = (
            (at, cells if isinstance(cells, Flaw) else dict(zip(names, cells, strict=False)))
            for at, cells in rows
            if isinstance(cells, list | Flaw)
        )
        return self._source(path, entries, parse, lambda row: row, options, header.delimiter)

    def _source(
        self,
        path: Path,
        items: Iterable[tuple[int, _Item | Flaw]],
        parse: Callable[[_Item], Parsed],
        pairs: Callable[[_Item], Object] | None,
        options: LogOptions,
        delimiter: str | None = None,
    ) -> Source:
        at = {field: index for field, index in _INDEX.items() if self.fields[index]}
        # These options may name any other field, such as an account or a label.
        asked = filter(None, (options.user_column, options.amount_column, options.limit_column))
        own = {Name.of(text).key for text in self.fields}
        others = [text for text in dict.fromkeys(asked) if pairs and Name.of(text).key not in own]
        names = tuple(Name(text, Name.of(text).key, None) for text in (*self.fields, *others))
        table = Table(path, Header(names, delimiter), _rows(items, parse, pairs, others))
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
        return Source(self.name, table, columns, notes=_note_reader(table))


def _rows(
    items: Iterable[tuple[int, _Item | Flaw]],
    parse: Callable[[_Item], Parsed],
    pairs: Callable[[_Item], Object] | None,
    others: list[str],
) -> Iterator[Row]:
    for line, item in items:
        if isinstance(item, Flaw):
            yield line, item
        elif isinstance(record := parse(item), Record):
            # Schedulers write 0 for what has not happened.
            cells = ["" if cell == "0" else cell for cell in record[:3]] + list(record[3:])
            if pairs and others:
                cells += map(partial(_field, pairs(item)), others)
            yield line, cells
        else:
            yield line, record


def _field(value: Any, name: str) -> str:
    """A dotted name leads into nested objects, whose own keys may hold dots too."""
    wanted = name.casefold()
    for key, inner in value.items() if isinstance(value, dict) else ():
        if wanted == key.casefold():
            return text_at(inner)
        if wanted.startswith(f"{key.casefold()}."):
            return _field(inner, name[len(key) + 1 :])
    return ""


def _note_reader(table: Table) -> Callable[[Mask], list[str]]:
    numbers: dict[str, int] = {}
    column = table.column(_INDEX["note"], lambda note: numbers.setdefault(note, len(numbers)))

    def notes(used: Mask) -> list[str]:
        rows: dict[str, Mask] = {}
        for note, number in numbers.items():
            for sentence in note.splitlines():
                rows[sentence] = rows.get(sentence, False) | (column.numbers == number)
        return sentences([(mask, sentence) for sentence, mask in rows.items()], used)

    return notes
