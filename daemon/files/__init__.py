"""Reads and writes users' files: text, tables, demands and job logs."""

from daemon.files.demand import read_demand, write_demand
from daemon.files.output import spreadsheet_safe
from daemon.files.text import read_text

__all__ = ["read_demand", "read_text", "spreadsheet_safe", "write_demand"]
