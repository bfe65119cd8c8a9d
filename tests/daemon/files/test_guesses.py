"""Columns whose names do not settle what they hold."""

import pytest

from daemon.errors import InputError

T = 1_773_648_000
# The arrival, the wait and the run time.
JOBS = ((0, 0, 600), (100, 900, 60), (250, 30, 300), (400, 5, 120))
TIMES, WAITS, RUNS = (
    [T + job[0] for job in JOBS],
    [job[1] for job in JOBS],
    [job[2] for job in JOBS],
)


def table(header, cells, zero=T):
    """`cells` lists what the columns hold, out of the values below."""
    lines = [header] if header else []
    for arrival, wait, run in JOBS:
        came = zero + arrival
        values = {"came": came, "wait": wait, "start": came + wait, "run": run}
        values |= {"end": came + wait + run, "both": wait + run}
        lines.append(",".join(str(values.get(cell, cell)) for cell in cells.split()))
    return "\n".join(lines)


@pytest.mark.parametrize(
    ("header", "cells", "said"),
    [
        ("queue_time,start,end", "came start end", "not as the length of the wait"),
        ("Enqueued On,launched_at,terminated_at", "came start end", "from 'Enqueued On'"),
        ("timestamp,date_received,start,duration", "end came start run", "'timestamp' is not"),
        ("queue_time,start,end", "wait start end", "less the wait in 'queue_time' (seconds)"),
        ("submit,queue_time,duration", "came wait run", "waits from 'queue_time'"),
        ("submit,wait_time,end,duration", "came wait end both", "includes the wait"),
        ("submit,start,duration,exec_time", "came start both run", "'duration' is longer"),
        ("submit,start,duration,runtime", "came start run python3", "from 'duration'"),
        ("submit,start,elapsed,wallclock", "came start run both", "'wallclock' differs"),
    ],
)
def test_arrivals_waits_and_run_times_are_told_apart(read, header, cells, said):
    log = read(table(header, cells))
    assert (log.times, log.waits, log.runs) == (TIMES, WAITS, RUNS)
    assert said in log.said


@pytest.mark.parametrize("cell", ["came", "wait"])
def test_a_queue_time_among_counts_from_zero_is_an_arrival_only_if_it_rises(read, cell):
    log = read(table("queue_time,start,end", f"{cell} start end", zero=0))
    assert (log.times, log.waits) == ([0, 100, 250, 400], WAITS)


@pytest.mark.parametrize(
    ("header", "cells", "options"),
    [
        ("a,b,c", "came start end", {"time_column": "a", "start_column": "b", "end_column": "c"}),
        ("submit,b,end", "came start end", {"start_column": "b"}),
        ("submit,b,end", "came wait end", {"wait_column": "b"}),
        ("", "7 came start end", {"time_column": "2", "start_column": "3", "end_column": "4"}),
        ("", "end 7 start came came", {"time_column": "4", "end_column": "1"}),
    ],
)
def test_the_wait_is_left_out_of_a_run_time(read, header, cells, options):
    log = read(table(header, cells), **options)
    assert (log.times, log.waits, log.runs) == (TIMES, WAITS, RUNS)


@pytest.mark.parametrize(
    ("header", "cells", "options", "said"),
    [
        ("", "came start end", {"time_column": "1", "end_column": "3"}, "Column 2 is taken as"),
        ("submit,seen,end", "came start end", {"end_column": "end"}, "which may be 'seen'"),
        ("submit,end", "came end", {"end_column": "end"}, "include any wait"),
        ("submit,end,duration", "came end both", {}, "includes any wait"),
        ("booked,start,end", "came start end", {}, "though 'booked' is earlier"),
        ("task_id,native_id,submit,duration", "1 7 came both", {}, "Add 'realtime'"),
        ("submit,duration", f"{T}000 run", {}, "pass --duration-unit"),
    ],
)
def test_a_guess_that_changes_the_result_is_stated(read, header, cells, options, said):
    assert said in read(table(header, cells), **options).said


def test_a_plain_log_raises_no_doubt(read):
    assert "pass" not in read(table("submit,start,end,duration,queue", "came start end run 3")).said


@pytest.mark.parametrize(
    ("name", "seconds"),
    [("Hours used", 7_200), ("billed_hours", 7_200), ("rental_days", 172_800), ("minutes", 120)],
)
def test_a_count_of_hours_is_a_run_time(read, name, seconds):
    log = read(f"start,{name}\n2026-03-16 08:00,2\n")
    assert log.runs == [seconds]
    assert "not as a sum over its servers" in log.said


@pytest.mark.parametrize("name", ["hour", "gpu_hours", "wait_hours", "day"])
def test_other_hours_are_not(read, name):
    with pytest.raises(InputError, match="no column says how long"):
        read(f"start,{name}\n2026-03-16 08:00,2\n")


@pytest.mark.parametrize(
    ("names", "cells", "sizes"),
    [
        ("vCPUs", "4", [4]),
        ("Machine count", "4", [4]),
        ("cores_requested,cores_allocated", "1,4", [4]),
        ("ncpus,num_hosts", "64,4", [4]),
        ("requested_number_of_gpus,cpus", "4,64", [4]),
        ("hosts,cpus", "g1 g2,4", [4]),
        ("ncpus,AllocTRES", "64,node=4", [4]),
        ("hosts", "g1", None),
        ("host,node_number,cpu,total_cpu,core_hours,cpus_per_task", "4,4,4,4,4,4", None),
    ],
)
def test_a_count_is_known_by_the_words_in_its_name(read, names, cells, sizes):
    assert read(f"time,duration,{names}\n0,60,{cells}\n").sizes == sizes


def test_a_count_that_was_passed_over_is_named(read):
    said = read("time,duration,cpus,nodes\n0,60,8,2\n").said
    assert "'nodes' is taken as a job's number of servers, and 'cpus' is not" in said


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("ok|0|60|7\nok|0|60|7.0\nok|5|60|8\n", {"time_column": "2", "duration_column": "3"}),
        ("time,duration,ref\n0,60,7_1\n0,60,7_1.extern\n5,60,8\n", {}),
        ("time,duration,ref\n0,60,7\n0,60,7.0\n5,60,8\n", {"id_column": "ref"}),
    ],
)
def test_steps_are_found_in_any_column(read, text, options):
    log = read(text, **options)
    assert (log.times, log.skipped) == ([0, 5], {"step": 1})


def test_limits_and_dates_can_be_named(read):
    text = "jour,start,duration,asked\n2026-03-16,08:00,60,90\n"
    log = read(text, date_column="jour", limit_column="asked", with_limits=True)
    assert (log.times, log.limits) == ([T], [90])


@pytest.mark.parametrize(
    "text",
    [
        "id start end\n1 2026-03-16 08:00 2026-03-16 08:10\n",
        "id start end\n1 3/16/2026 8:00 AM 3/16/2026 8:10 AM\n",
        "id start end\n1 16 Mar 2026 09:00:00 +0100 16 Mar 2026 08:10:00 UTC\n",
        "start duration\nMon Mar 16 08:00:00 UTC 2026 600\n",
        "start             duration  note\n2026-03-16 08:00       600\n",
        "date       time  duration\n2026-03-16 08:00      600\n",
        "date time duration\n2026-03-16 08:00 600\n",
        "Start Time        Duration\n2026-03-16 08:00  600\n",
        "Job name    Start Time        Run Time (min)\nmy own job  2026-03-16 08:00  10\n",
        "name    note  start             duration\nmy job        2026-03-16 08:00       600\n",
    ],
)
def test_names_and_cells_between_spaces_may_hold_spaces(read, text):
    log = read(text)
    assert (log.times, log.runs) == ([T], [600])


def test_an_empty_cell_in_aligned_columns_shifts_no_other(read):
    log = read(
        "id  hosts  start             end\n"
        "1   2      2026-03-16 08:00  2026-03-16 08:10\n"
        "2   2      2026-03-16 08:05\n"
        "3          2026-03-16 08:06  2026-03-16 08:07\n"
    )
    assert (log.runs, log.sizes, log.skipped) == ([600, 60], [2, 1], {"still_running": 1})


def test_a_short_first_row_does_not_hide_the_header(read):
    log = read("id submit duration\n7 0\n8 5 60\n9 6 90\n")
    assert (log.runs, log.skipped) == ([60, 90], {"unreadable": 1})


def test_a_header_with_no_rows_is_refused_as_such(read):
    with pytest.raises(InputError, match="no rows under the header"):
        read("start,hours,amount\n")
