from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from daemon.errors import InputError

T = 1_773_648_001
PARIS = ZoneInfo("Europe/Paris")
# The wait and the run time.
JOBS = ((0, 600), (0, 900), (0, 50), (700, 1_200), (90, 300))
RUNS = [run for _, run in JOBS]


def table(duration, zero=T, name="duration"):
    rows = (f"{zero},{zero + wait},{zero + wait + run},{duration(wait, run)}" for wait, run in JOBS)
    return "\n".join((f"submit,start,end,{name}", *rows))


@pytest.mark.parametrize("name", ["duration", "elapsed"])
@pytest.mark.parametrize(
    ("duration", "said"),
    [
        (lambda _, run: run * 1_000, "milliseconds, to agree"),
        (lambda _, run: run * 10**9, "nanoseconds, to agree"),
        (lambda _, run: run / 60, "minutes, to agree"),
        (lambda wait, run: wait + run, "includes the wait"),
    ],
)
def test_a_duration_is_held_against_the_start_and_end(read, duration, said, name):
    log = read(table(duration, name=name))
    assert log.runs == RUNS
    assert said in log.said


def test_an_empty_column_of_durations_gives_way(read):
    assert read(table(lambda *_: "")).runs == RUNS


def test_a_shorter_duration_is_used_and_pointed_out(read):
    log = read(table(lambda _, run: min(run, 700)))
    assert log.runs == [600, 700, 50, 700, 300]
    assert "differs from 'start' to 'end' (see --end-column): 2 jobs" in log.said


def test_an_impossible_duration_is_refused_until_the_user_chooses(read):
    text = table(lambda _, run: run * 8)
    with pytest.raises(InputError, match="--end-column 'end' or --duration-column 'duration'"):
        read(text)
    assert read(text, end_column="end").runs == RUNS
    assert read(text, duration_column="duration").runs == [8 * run for run in RUNS]


def test_units_that_disagree_are_refused_if_neither_is_known(read):
    text = table(lambda _, run: run * 1_000, zero=5)
    with pytest.raises(InputError, match="not in the same unit"):
        read(text)
    assert read(text, time_unit_seconds=1).runs == RUNS


@pytest.mark.parametrize("ends", ["2026-03-16,2026-03-17", "soon,later", "01/02/2026,01/03/2026"])
def test_coarse_or_bad_starts_and_ends_do_not_spoil_a_duration(read, ends):
    log = read(f"submit,start,end,duration\n{T},{ends},1440\n")
    assert (log.runs, log.skipped) == ([1_440], {})


@pytest.mark.parametrize(
    ("start", "end", "minutes"),
    [
        ("2026-03-29T01:30:00", "2026-03-29T03:30:00", 60),
        ("29.03.2026 01:30", "29.03.2026 03:30", 60),
        ("2026-10-25T01:30:00", "2026-10-25T03:30:00", 180),
        ("2026-10-25T02:50:00", "2026-10-25T02:10:00", 20),
        ("2026-03-29T01:30:00Z", "2026-03-29 03:30 UTC", 120),
    ],
)
def test_a_job_across_a_clock_change_is_timed_in_its_zone(read, start, end, minutes):
    assert read(f"start,end\n{start},{end}\n", time_zone=PARIS).runs == [60 * minutes]


def test_doubts_about_the_clock_are_pointed_out(read):
    text = "start,end\n2026-10-25T01:30:00,2026-10-25T02:30:00\n"
    assert "pass --time-zone" in read(text).said
    assert "clocks repeat is taken as the first: 1 job" in read(text, time_zone=PARIS).said


@pytest.mark.parametrize(
    "text", ["time,duration\n2026-03-29 12:00,5", "date,time,duration\n2026-03-29,12:00,5"]
)
def test_arrivals_are_in_the_zone_too(read, text):
    assert read(text, time_zone=PARIS).times == [datetime(2026, 3, 29, 10, tzinfo=UTC).timestamp()]


@pytest.mark.parametrize(
    ("name", "cell", "seconds"),
    [
        ("hours", "1.5", 5_400),
        ("min", "2", 120),
        ("Hours used", "2", 7_200),
        ("minutes_run", "2", 120),
        ("min_span", "2", 2),
        ("second_try", "2", 2),
        ("Took (hours:minutes)", "1:30", 5_400),
        ("Took (min:sec)", "1:30", 90),
        ("Took (h:m:s)", "1:30:00", 5_400),
    ],
)
def test_a_unit_is_found_wherever_a_name_has_it(read, name, cell, seconds):
    assert read(f"time,{name}\n0,{cell}\n", duration_column=name).runs == [seconds]


@pytest.mark.parametrize(
    "text",
    [
        "Reservation date,Start Time,Duration (h)\n2026-01-05,08:00,1\n2026-01-06,23:00,2\n",
        "Date,Start,End\n2026-01-05,08:00,09:00\n2026-01-06,23:00,01:00\n",
        "Date,Start,End\n2026-01-05,8:00 AM,9:00 AM\n2026-01-06,11:00 PM,1:00 AM\n",
        "Date,Start,End,Took (HH:MM)\n2026-01-05,08:00,09:00,01:00\n2026-01-06,23:00,01:00,02:00\n",
        "Start Date,Start Time,End Date,End Time\n"
        "2026-01-05,08:00,2026-01-05,09:00\n2026-01-06,23:00,2026-01-07,01:00\n",
        "Submit Date,Submit Time,Start Time,End Time\n"
        "2026-01-05 08:00,08:00,08:30,09:30\n2026-01-06 23:00,23:00,00:30,02:30\n",
        "due_date,submit,duration\nsoon,2026-01-05 08:00,3600\n?,2026-01-06 23:00,7200\n",
    ],
)
def test_a_time_of_day_is_put_on_its_date(read, text):
    log = read(text, duration_column="4" if "Took" in text else None)
    assert (log.times, log.runs) == ([1_767_600_000, 1_767_740_400], [3_600, 7_200])
    assert "differs" not in log.said


def test_a_night_is_as_long_as_the_clocks_make_it(read):
    nights = "Date,Start,End\n2026-03-28,22:00,06:00\n2026-10-24,22:00,06:00\n"
    repeated_hour = "2026-10-25,02:50,02:10\n"
    log = read(nights + repeated_hour, time_zone=ZoneInfo("Europe/Paris"))
    assert log.runs == [7 * 3_600, 9 * 3_600, 1_200]


def test_an_end_with_a_date_of_its_own_is_not_moved(read):
    head = "Start Date,Start Time,End Date,End Time\n"
    rows = "2026-01-05,08:00,2026-01-07,07:00\n2026-01-05,08:00,2026-01-05,07:00\n"
    log = read(head + rows + "2026-01-05,08:00,9999-12-31,23:59\n")
    assert (log.runs, log.skipped) == ([47 * 3_600], {"no_run_time": 1, "still_running": 1})


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("start,duration\n08:00,60\n", "'start' has no dates"),
        ("time,duration,duration_unit\n0,60,minutes\n", "'duration_unit' is not read"),
        ("time,Duration (GPU hours)\n0,8\n", "may be a sum"),
        ("time,walltime\n0,01:00:00\n", "time used, not asked for"),
    ],
)
def test_what_the_names_leave_in_doubt_is_said(read, text, doubt):
    assert doubt in read(text).said
