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
# In most samples a job arrives every 47 minutes from 16 March, and in these every 25 from 2 March.
USUAL_ARRIVALS = [1_773_648_000 + 47 * 60 * n for n in range(6)]
MINUTES_FROM_2_MARCH = {
    **dict.fromkeys(
        (
            *("noheader_steps.txt", "noheader_wait.txt", "nextflow_realtime.tsv"),
            *("queue_time.json", "condor_columns.txt", "spaced_dates.txt", "size_cpus.csv"),
            *("size_num_hosts.csv", "size_requested_number_of_processors.csv"),
        ),
        range(0, 150, 25),
    ),
    "never_ran.txt": (0, 25, 75, 100),
    "rentals_hours.csv": (0, 90, 180, 1_395, 3_400),
}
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
    result = READ[name]["right_result"]
    given = re.findall(r"--(\w+)-column (\d)", result)
    options = LogOptions(**{f"{role}_column": number for role, number in given})
    log = read_job_log(save(encode((SAMPLES / name).read_text())), options)
    jobs = int(READ[name]["jobs"])
    arrivals = [1_772_438_400 + 60 * minute for minute in MINUTES_FROM_2_MARCH.get(name, ())]
    assert (log.times_us / 10**6).tolist() == (arrivals or USUAL_ARRIVALS)[:jobs]
    assert log.durations_us.sum() == int(READ[name]["total_run_seconds"]) * 10**6
    assert log.row_count == jobs + sum(log.skipped.values())
    assert log.first_unreadable is None
    if "53400 server-seconds" in result:
        assert log.sizes.counts() @ log.durations_us == 53_400 * 10**6
    if "249.60 was billed" in result:
        assert log.amounts.sum() == pytest.approx(249.60)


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
