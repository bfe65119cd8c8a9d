"""`slotprice backtest` as a command, beside an earlier release and as the log grows."""

import os
import subprocess
import sys
import time
from contextlib import suppress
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
from tests.support.programs import REPO

_RELEASE = "b51ebb0"
_SERVERS = {"KTH SP2": 100, "NASA iPSC": 128, "Philly": 900}
_PRICE, _SPREAD = 2, 2
_ASSUMED = "--assume-price", _PRICE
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
    with TemporaryDirectory() as text, public_logs(options.logs, *_SERVERS) as paths:
        folder = Path(text)
        sources = _unpacked_release(folder), REPO

        def compare(name: str, old: tuple[object, ...], new: tuple[object, ...]) -> None:
            pairs = [
                [
                    _cost(folder, source, "backtest", *arguments, "--json")
                    for source, arguments in zip(sources, (old, new), strict=True)
                ]
                for _ in options.seeds
            ]
            print(
                f"{name}: {spread((new.seconds for _, new in pairs), '.1f')} s,"
                f" {_RELEASE} {spread((old.seconds for old, _ in pairs), '.1f')} s;"
                f" {spread((old[0] / new[0] for old, new in pairs), '.2f')} times as fast,"
                f" {spread((old[1] / new[1] for old, new in pairs), '.2f')} in CPU time",
                flush=True,
            )

        for name, path in paths.items():
            shared = _priced_log(path, _SERVERS[name], folder)
            compare(f"{name}, the same jobs and config", shared, shared)
            own = [(path, "--config", config, *_ASSUMED) for config in ("old.toml", "new.toml")]
            for source, arguments in zip(sources, own, strict=True):
                _cost(folder, source, "init", *arguments, "--force")
            compare(f"{name}, each with its own init and assumptions", *own)


def scale(options: Options) -> None:
    """With the config that `init` writes. The long log and the report are run once."""
    with TemporaryDirectory() as text, public_logs(options.logs, "Philly") as paths:
        folder, path = Path(text), paths["Philly"]
        arguments = "--config", "slotprice.toml", *_ASSUMED
        _cost(folder, REPO, "init", path, *arguments, "--servers", _SERVERS["Philly"])

        def measure(name: str, times: int, rounds: int, *more: str) -> float:
            log = _repeated(path, times, folder)
            runs = [_cost(folder, REPO, "backtest", log, *arguments, *more) for _ in range(rounds)]
            seconds, cpu, megabytes = (spread(each, ".0f") for each in zip(*runs, strict=True))
            print(f"{name}: {seconds} s, {cpu} s of CPU, {megabytes} MB", flush=True)
            return float(np.median([run.seconds for run in runs]))

        once = measure("Philly", 1, len(options.seeds))
        print(f"That is {measure('Philly × 10', 10, 1) / once:.1f} times as long", flush=True)
        measure("Philly, with the report and its cases", 1, 1, "--report", "report.html")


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
