"""CPU time and peak memory of `slotprice backtest`, report and bookings included, by log size.

python -m benchmarks.backtest_scale [--rows 20000 100000 1000000] [--formats sacct swf csv]
"""

import argparse
import gzip
import json
import os
import subprocess
import sys
import tempfile
from itertools import islice
from pathlib import Path

from benchmarks.backtest_logs import FORMATS

_CONFIG = """\
[markets.main]
slot_seconds = 1800
lengths = [1, 2, 3, 4, 5, 6, 7, 8]
max_delay = 12
prices = { min = 1, max = 40, step = 1 }
"""
_COMMAND = (
    "backtest log.gz --config slotprice.toml --assume-price 6 --json"
    " --report report.html --bookings bookings.csv"
)


def measure(folder: Path, log_format: str, rows: int) -> tuple[int, float, float]:
    """Jobs, CPU seconds and peak megabytes."""
    (folder / "slotprice.toml").write_text(_CONFIG)
    with gzip.open(folder / "log.gz", "wt", compresslevel=1) as log:
        log.writelines(islice(FORMATS[log_format](), rows + 1))
    with (folder / "out").open("w") as out, (folder / "err").open("w") as err:
        command = [sys.executable, "-m", "daemon", *_COMMAND.split()]
        process = subprocess.Popen(command, cwd=folder, stdout=out, stderr=err)
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit((folder / "err").read_text())
    figures = json.loads((folder / "out").read_text())
    assert figures["jobs"] + figures["skipped"] == rows
    kilobytes = usage.ru_maxrss / (1024 if sys.platform == "darwin" else 1)
    return figures["jobs"], usage.ru_utime + usage.ru_stime, kilobytes / 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[20_000, 100_000, 1_000_000])
    parser.add_argument("--formats", nargs="+", choices=list(FORMATS), default=["csv"])
    arguments = parser.parse_args()
    print(f"{'format':8}{'rows':>11}{'jobs':>11}{'CPU s':>9}{'µs a row':>10}{'peak MB':>9}")
    with tempfile.TemporaryDirectory() as folder:
        for log_format in arguments.formats:
            for rows in arguments.rows:
                jobs, seconds, megabytes = measure(Path(folder), log_format, rows)
                print(
                    f"{log_format:8}{rows:11,}{jobs:11,}{seconds:9.1f}"
                    f"{seconds / rows * 1e6:10.0f}{megabytes:9.0f}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
