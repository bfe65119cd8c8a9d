"""`slotprice backtest` as a command, beside the first release and as the log grows."""

import gzip
import os
import subprocess
import sys
import time
from contextlib import suppress
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import psutil

from benchmarks.backtest.made_up_logs import csv_lines
from benchmarks.demands.public_logs import public_logs
from benchmarks.options import Options, Unavailable, spread
from tests.support.daemon import SLOTPRICE
from tests.support.release import COMMIT, Release, has_release

_ONE_SERVER = """\
[markets.main]
slot_seconds = 1800
lengths = [1, 2, 3, 4, 5, 6, 7, 8]
max_delay = 12
prices = { min = 1, max = 40, step = 1 }
"""
_MADE_UP_ROWS, _MOST_MADE_UP_ROUNDS = 1_000_000, 3  # A round takes minutes.
_REPORT = ("--report", "report.html", "--bookings", "bookings.csv")
_SAMPLE_SECONDS = 0.2


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float  # The peak of all its processes together.


def speed(options: Options) -> None:
    """On the configs that the release's `init` writes, since it knows no others."""
    if not has_release():
        raise Unavailable(f"this clone lacks the commit {COMMIT}; fetch its whole history")
    with TemporaryDirectory() as text, public_logs(options.logs, "KTH SP2", "Philly") as paths:
        folder = Path(text)
        release = Release(folder)
        sides = (release.command, release.environment), ([SLOTPRICE], dict(os.environ))
        for _, environment in sides:
            del environment["OPENBLAS_NUM_THREADS"]  # As a user would run them.

        def compare(name: str, rounds: int, *arguments: object) -> None:
            pairs = [
                [_cost(folder, [*command, "backtest", *arguments], env) for command, env in sides]
                for _ in range(rounds)
            ]
            print(
                f"{name}: {spread((new.seconds for _, new in pairs), '.1f')} s,"
                f" the release {spread((old.seconds for old, _ in pairs), '.1f')} s;"
                f" {spread((old[0] / new[0] for old, new in pairs), '.2f')} times as fast,"
                f" {spread((old[1] / new[1] for old, new in pairs), '.2f')} in CPU time",
                flush=True,
            )

        for name, path in paths.items():
            init = [*release.command, "init", path, "--assume-price", "2.50", "--force"]
            _cost(folder, init, release.environment)
            arguments = path, "--config", "slotprice.toml", "--assume-price", "2.50"
            compare(name, len(options.seeds), *arguments)
        (folder / "slotprice.toml").write_text(_ONE_SERVER)
        with gzip.open(folder / "log.gz", "wt", compresslevel=1) as log:
            log.writelines(islice(csv_lines(), _MADE_UP_ROWS + 1))
        arguments = "log.gz", "--config", "slotprice.toml", "--assume-price", "6", *_REPORT
        rounds = min(len(options.seeds), _MOST_MADE_UP_ROUNDS)
        compare(f"{_MADE_UP_ROWS:,} made-up rows, one server", rounds, *arguments)


def scale(options: Options) -> None:
    """With today's `init`: sizes, two starts, and the whole report. The long log is run once."""
    with TemporaryDirectory() as text, public_logs(options.logs, "Philly") as paths:
        folder, path = Path(text), paths["Philly"]
        _cost(folder, [SLOTPRICE, "init", path, "--assume-price", "2.50"])
        arguments = "--config", "slotprice.toml", "--assume-price", "2.50", *_REPORT
        for times, rounds in ((1, len(options.seeds)), (10, 1)):
            log = _repeated(path, times, folder)
            runs = [_cost(folder, [SLOTPRICE, "backtest", log, *arguments]) for _ in range(rounds)]
            seconds, cpu, megabytes = (spread(each, ".0f") for each in zip(*runs, strict=True))
            print(f"Philly × {times}: {seconds} s, {cpu} s of CPU, {megabytes} MB", flush=True)


def _repeated(philly: Path, times: int, folder: Path) -> Path:
    """Its month of 31 days, again and again, as seconds from the first."""
    header, *rows = philly.read_text().splitlines()
    repeated = folder / f"philly-{times}.csv"
    with repeated.open("w") as file:
        print(header, file=file)
        for month in range(times):
            for row in rows:
                day, hour, minute, second = (int(row[at : at + 2]) for at in (8, 11, 14, 17))
                seconds = (((31 * month + day) * 24 + hour) * 60 + minute) * 60 + second
                print(f"{seconds}{row[19:]}", file=file)
    return repeated


def _cost(folder: Path, command: list[object], environment: dict[str, str] | None = None) -> Cost:
    began, before, peak = time.perf_counter(), sum(os.times()[2:4]), 0
    with (folder / "output").open("w") as output:
        process = subprocess.Popen(
            command, cwd=folder, env=environment, stdout=output, stderr=output
        )
        while process.poll() is None:
            with suppress(psutil.Error, subprocess.TimeoutExpired):
                family = [parent := psutil.Process(process.pid), *parent.children()]
                peak = max(peak, sum(each.memory_info().rss for each in family))
                process.wait(_SAMPLE_SECONDS)
    if process.returncode:
        sys.exit((folder / "output").read_text())
    return Cost(time.perf_counter() - began, sum(os.times()[2:4]) - before, peak / 1e6)
