"""Every row of samples/expected.csv."""

import csv
import gzip
import re
from pathlib import Path

import pytest

from daemon.cli import init
from daemon.config import load_config
from daemon.errors import InputError
from daemon.files import LogOptions, read_demand, read_job_log

SAMPLES = Path(__file__).with_name("samples")
EXPECTED = list(csv.DictReader((SAMPLES / "expected.csv").read_text().splitlines()))
READ = {row["file"]: row for row in EXPECTED if row["jobs"]}
REFUSED = {
    "demand_error_cell.csv": (read_demand, "line 3, column 'length': '#DIV/0!'"),
    "fixed_no_times.txt": (read_job_log, "sacct --allusers --allocations --parsable2"),
    "time_format_relative.psv": (read_job_log, "SLURM_TIME_FORMAT"),
    "condor_history.txt": (read_job_log, "condor_history -json"),
    "jobs.parquet": (read_job_log, "a Parquet file. Convert it to CSV"),
    "jobs.xlsx": (read_job_log, "save or unpack it as text"),
    "nbsp.toml": (load_config, r"line 2.*no-break space \(U\+00A0\)"),
}
FIRST_ARRIVAL_US = 1_773_648_000 * 10**6
SAVED = {
    "as written": str.encode,
    "on Windows": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "pasted": lambda text: f"\ufeff\n```\n{text.strip()}\n```".encode(),
    "coloured": lambda text: re.sub("^(70\\d)", "\x1b[01;31m\\1\x1b[m", text, flags=re.M).encode(),
    "gzipped": lambda text: gzip.compress(text.encode()),
}


def test_every_sample_has_an_expected_result():
    names = {path.name for path in SAMPLES.iterdir()} - {"expected.csv"}
    assert names == {row["file"] for row in EXPECTED} == {*READ, *REFUSED}


@pytest.mark.parametrize("encode", SAVED.values(), ids=SAVED)
@pytest.mark.parametrize("name", READ)
def test_a_sample_gives_its_jobs(save, name, encode):
    options = LogOptions("2", "3") if "--time-column 2" in READ[name]["right_result"] else None
    log = read_job_log(save(encode((SAMPLES / name).read_text())), options)
    jobs = int(READ[name]["jobs"])
    assert log.times_us.tolist() == [FIRST_ARRIVAL_US + n * 47 * 60 * 10**6 for n in range(jobs)]
    assert log.durations_us.sum() == int(READ[name]["total_run_seconds"]) * 10**6
    assert log.row_count == jobs + sum(log.skipped.values())
    assert log.first_unreadable is None


@pytest.mark.parametrize("name", REFUSED)
def test_a_sample_is_refused_with_a_way_forward(name):
    read, message = REFUSED[name]
    with pytest.raises(InputError, match=message):
        read(SAMPLES / name)


@pytest.mark.parametrize(
    "name", ["jobcomp.log", "pbs_accounting.log", "gridengine_accounting.txt", "sacct_json.json"]
)
def test_a_sample_gives_its_time_limits(name):
    log = read_job_log(SAMPLES / name, LogOptions(with_limits=True))
    assert log.limits_us.tolist() == [4 * 3_600 * 10**6] * 6


def test_init_says_what_became_of_running_jobs(tmp_path, capsys):
    init.command(SAMPLES / "running_uses_limit.psv", tmp_path / "slotprice.toml")
    assert "4 used, 2 skipped: 2 still running" in capsys.readouterr().out
