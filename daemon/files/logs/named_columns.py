"""Finds the columns that the user's options name."""

from daemon.files.logs.amounts import AmountColumn
from daemon.files.logs.options import LogOptions
from daemon.files.logs.source import LogColumns
from daemon.files.size_columns import SizeColumns
from daemon.files.text.cells import quoted
from daemon.files.text.header import Name
from daemon.files.text.table import Table


def apply_options(table: Table, options: LogOptions, columns: LogColumns) -> None:
    """The columns that the user names take the place of any others."""
    if options.time_column:
        columns.time = named(table, options.time_column, "--time-column")
    if options.duration_column:
        columns.duration = named(table, options.duration_column, "--duration-column")
        columns.end = None
    elif options.end_column:
        columns.duration, columns.end = None, named(table, options.end_column, "--end-column")
    if options.start_column:
        columns.start = named(table, options.start_column, "--start-column")
        columns.wait = None
    if options.wait_column:
        columns.wait = named(table, options.wait_column, "--wait-column")
    if options.limit_column:
        index = named(table, options.limit_column, "--limit-column")
        columns.booked_limit = index if options.with_limits else None
    if options.size_column:
        index = named(table, options.size_column, "--size-column")
        columns.sizes = SizeColumns.named(table.header, index)
    if options.user_column:
        columns.user = named(table, options.user_column, "--user-column")
    if options.amount_column:
        index = named(table, options.amount_column, "--amount-column")
        columns.amount = AmountColumn(index, is_named=True)
    if options.id_column:
        columns.job_id = named(table, options.id_column, "--id-column")


def named(table: Table, text: str, option: str) -> int:
    names = [name.text for name in table.header.names]
    if names.count(text) == 1:
        return names.index(text)
    if text.isdecimal() and len(text) < 9 and 1 <= int(text) <= len(names):
        return int(text) - 1
    index = table.find(Name.of(text).key)
    if index is None:
        raise table.lacks(f"is named {quoted(text)}", f"Pass one of them to {option}")
    return index
