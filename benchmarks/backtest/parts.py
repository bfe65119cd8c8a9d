"""`slotprice backtest` as a command, beside an earlier release and as the log grows."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import psutil

from benchmarks.demands.public_logs import public_logs
from benchmarks.options import Options, Unavailable, spread
from daemon.backtest.calibration import Calibration
from daemon.backtest.scenario import Scenario
from daemon.config import load_config
from daemon.files import read_job_log
from daemon.wording import counted
from tests.support.programs import REPO

_RELEASE = "b51ebb0"
SERVERS = {"KTH SP2": 100, "NASA iPSC": 128, "Philly": 900}
_PRICE, _SPREAD = 2, 2
_ASSUMED = "--assume-price", _PRICE
_OWN_CONFIG = "--config", "slotprice.toml", *_ASSUMED
# The release knows no ranges, and refuses much shorter slots for jobs of a week.
_SHARED_MARKET = """\
[markets.main]
slot_seconds = 1800
lengths = [1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 336]
max_delay = 96
servers = {servers}
sizes = {sizes}
starts = 2
per_hour = {{ today = 2, min = 0.5, max = 8 }}
"""
_SAMPLE_SECONDS = 0.2


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float  # The peak of all its processes together.


def speed(options: Options) -> None:
    """Whole logs with all baselines: first the same jobs and config, then each version's own."""
    with TemporaryDirectory() as text, public_logs(options.logs, *options.timed_logs) as paths:
        folder, rounds = Path(text), len(options.seeds)
        sources = _unpacked_release(folder), REPO

        def compare(
            name: str, old: Sequence[object], new: Sequence[object], old_rounds: int
        ) -> None:
            olds, news = [], []
            for done in range(rounds):
                news.append(_cost(folder, REPO, "backtest", *new, "--json"))
                if done < old_rounds:
                    olds.append(_cost(folder, sources[0], "backtest", *old, "--json"))
            pairs = list(zip(olds * (rounds // old_rounds), news, strict=True))
            print(
                f"{name}: {spread((run.seconds for run in news), '.1f')} s,"
                f" {_RELEASE} {spread((run.seconds for run in olds), '.1f')} s"
                f" in {counted(old_rounds, 'run')};"
                f" {spread((old[0] / new[0] for old, new in pairs), '.2f')} times as fast,"
                f" {spread((old[1] / new[1] for old, new in pairs), '.2f')} in CPU time",
                flush=True,
            )

        for name, path in paths.items():
            shared = _priced_log(path, SERVERS[name], folder)
            # Here the release takes minutes, so it is run once.
            compare(f"{name}, the same jobs and config", shared, shared, 1)
            old, new = ((path, "--config", each, *_ASSUMED) for each in ("old.toml", "new.toml"))
            for source, arguments in zip(sources, (old, new), strict=True):
                _cost(folder, source, "init", *arguments, "--force")
            compare(f"{name}, each with its own init and assumptions", old, new, rounds)


def scale(options: Options) -> None:
    """The long log takes minutes, so it is run once."""
    with _philly(options) as path:
        once = _measure("Philly", _repeated(path, 1), len(options.seeds))
        (long,) = _measure("Philly × 10", _repeated(path, 10), 1)
        print(
            f"That is {spread((long.seconds / run.seconds for run in once), '.1f')} times as long,"
            f" {spread((long.cpu_seconds / run.cpu_seconds for run in once), '.1f')} in CPU time"
        )


def report(options: Options) -> None:
    with _philly(options) as path:
        _measure("Philly, with the report and its cases", path, 1, "--report", "report.html")


@contextmanager
def _philly(options: Options) -> Iterator[Path]:
    """The log, in a folder that also holds the config that `init` writes for it."""
    with public_logs(options.logs, "Philly") as paths:
        path = paths["Philly"]
        _cost(path.parent, REPO, "init", path, *_OWN_CONFIG, "--servers", SERVERS["Philly"])
        yield path


def _measure(name: str, log: Path, rounds: int, *more: str) -> list[Cost]:
    runs = [_cost(log.parent, REPO, "backtest", log, *_OWN_CONFIG, *more) for _ in range(rounds)]
    seconds, cpu, megabytes = (spread(each, ".0f") for each in zip(*runs, strict=True))
    print(f"{name}: {seconds} s, {cpu} s of CPU, {megabytes} MB", flush=True)
    return runs


def _unpacked_release(folder: Path) -> Path:
    tree = subprocess.run(["git", "-C", REPO, "archive", _RELEASE], capture_output=True)
    if tree.returncode:
        raise Unavailable(f"this clone lacks the commit {_RELEASE}; fetch its whole history")
    (source := folder / "release").mkdir()
    subprocess.run(["tar", "-x", "-C", source], input=tree.stdout, check=True)
    return source


def _priced_log(path: Path, servers: int, folder: Path) -> tuple[object, ...]:
    """Writes the calibrated jobs with their values, and a config. Gives the arguments for both."""
    log_path, config_path = folder / "priced.csv", folder / "shared.toml"
    sizes = [*(2**power for power in range((servers - 1).bit_length())), servers]
    config_path.write_text(_SHARED_MARKET.format(servers=servers, sizes=sizes))
    config = load_config(config_path).markets["main"]
    jobs = Scenario.from_log(read_job_log(path), config, Calibration(_PRICE, _SPREAD), 0).jobs
    seconds = jobs.slots * int(config.slot_seconds)
    rows = np.c_[seconds, jobs.lengths, jobs.values, jobs.max_delays, jobs.servers_needed()]
    header = "time,length,value,max_delay,size"
    np.savetxt(log_path, rows, "%d,%d,%.4f,%d,%d", header=header, comments="")
    return log_path, "--config", config_path


def _repeated(philly: Path, times: int) -> Path:
    """Its month of 31 days, again and again, as seconds from the first."""
    header, *rows = philly.read_text().splitlines()
    repeated = philly.with_name(f"repeated-{times}.csv")
    with repeated.open("w") as file:
        print(header, file=file)
        for month in range(times):
            for row in rows:
                day, hour, minute, second = (int(row[at : at + 2]) for at in (8, 11, 14, 17))
                seconds = (((31 * month + day) * 24 + hour) * 60 + minute) * 60 + second
                print(f"{seconds}{row[19:]}", file=file)
    return repeated


def _cost(folder: Path, source: Path, *arguments: object) -> Cost:
    """Of the `slotprice` in that source tree."""
    command = [
        sys.executable,
        "-c",
        "from daemon.cli.app import main; main()",
        *map(str, arguments),
    ]
    environment = os.environ | {"PYTHONPATH": str(source)}
    environment.pop("OPENBLAS_NUM_THREADS", None)  # As a user would run it.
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
