"""Reads and writes users' files: text, demands and job logs."""

from daemon.files.demand import read_demand, read_demand_file, write_demand
from daemon.files.logs.job_log import JobLog
from daemon.files.logs.options import LogOptions
from daemon.files.logs.recognise import read_job_log
from daemon.files.output import check_output, is_database, open_output, spreadsheet_safe
from daemon.files.text.decoding import read_text
from daemon.files.text.durations import UNIT_SECONDS
from daemon.files.text.toml import read_toml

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
    "read_toml",
    "spreadsheet_safe",
    "write_demand",
]
