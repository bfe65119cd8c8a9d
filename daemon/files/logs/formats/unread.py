"""Recognises reports that cannot be used as logs, and says how to export one that can."""

import re
from pathlib import Path

from daemon.errors import InputError
from daemon.files.logs.formats import sacct

_CONDOR = "condor_history -json > jobs.json"
_GRID_ENGINE = 'cp "$SGE_ROOT/$SGE_CELL/common/accounting" jobs.txt'
_REPORTS = (
    (r"ID\s+OWNER\s+SUBMITTED\s", "HTCondor's table, whose dates have no year", _CONDOR),
    (r"qname {2,}\S+$", "the output of qacct", _GRID_ENGINE),
    (r"(?:OWNER\s+)?WALLCLOCK\s+UTIME\s+STIME\s", "the summary of qacct", _GRID_ENGINE),
    (r"JobId=\d+ (?:ArrayJobId|HetJobId|JobName)=", "the output of scontrol", sacct.COMMAND),
    (r"JOBID\s+PARTITION\s+NAME\s+USER\s+ST", "the output of squeue", sacct.COMMAND),
    (
        r"NAME\s+(?:STATUS\s+)?COMPLETIONS\s+DURATION\s+AGE",
        "kubectl's table, whose times are rounded",
        "kubectl get jobs,pods -o json > jobs.json",
    ),
)


def refuse_if_known(path: Path, line: str) -> None:
    for pattern, name, command in _REPORTS:
        if re.match(pattern, line):
            raise InputError(
                f"{path}: this is {name}. To get a log that slotprice can read, run: {command}"
            )
