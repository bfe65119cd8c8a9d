"""Reads and writes users' files: text, demands and job logs."""

from daemon.files.demand import read_demand, read_demand_file, write_demand
from daemon.files.logs.assemble import JobLog, read_job_log
from daemon.files.logs.columns import LogOptions
from daemon.files.output import check_output, is_database, open_output, spreadsheet_safe
from daemon.files.text.decoding import read_text
from daemon.files.text.durations import UNIT_SECONDS

__all__ = [
    "UNIT_SECONDS",
    "JobLog",
    "LogOptions",
    "check_output",
    "is_database",
    "open_output",
    "read_demand",
    "read_demand_file",
    "read_job_log",
    "read_text",
    "spreadsheet_safe",
    "write_demand",
]
