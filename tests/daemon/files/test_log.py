import gzip
from datetime import UTC, datetime

import pytest

from daemon.errors import InputError
from daemon.files import LogOptions, read_job_log
from daemon.files.logs.job_log import Skip

MOMENT = datetime(2026, 1, 25, 14, 3, tzinfo=UTC).timestamp()
IN_MINUTES = {"time_unit_seconds": 60, "duration_unit_seconds": 60}

SACCT = """\
JobID|JobName|Submit|Start|Elapsed|Timelimit|State
7_2|"sweep|2026-01-25T14:04:00|2026-01-25T14:05:00|1-02:03:04|2-00:00:00|COMPLETED
7_2.batch|batch|2026-01-25T14:05:00|2026-01-25T14:05:00|1-02:03:04||COMPLETED
7_2.0|python|2026-01-25T14:05:00|2026-01-25T14:05:00|03:04||COMPLETED
5|early|2026-01-25T14:03:00|2026-01-25T14:03:00|10:30|01:00:00|FAILED
8|dropped|2026-01-25T14:06:00|None|00:00:00|01:00:00|CANCELLED by 7
9_[1-4]|waiting|2026-01-25T14:07:00|Unknown|00:00:00|01:00:00|PENDING
10+0|no elapsed|2026-01-25T14:08:00|Unknown|INVALID|00:20:00|NODE_FAIL
11|no submit|Unknown|Unknown|00:01:00|UNLIMITED|COMPLETED
12|a|b|2026-01-25T14:09:00|2026-01-25T14:09:00|00:01:00|01:00:00|COMPLETED
"""


def swf_row(submit, run, status=1):
    return f"  1 {submit} 5 {run} 4 -1 -1 4 900 -1 {status}{' -1' * 7}\n"


def seconds(microseconds):
    return (microseconds / 1e6).tolist()


def skipped(log):
    return {reason: count for reason, count in log.skipped.items() if count}


@pytest.mark.parametrize("line_end", ["\n", "|\n"], ids=["parsable2", "parsable"])
def test_sacct_rows_are_sorted_and_all_accounted_for(save, line_end):
    log = read_job_log(save(gzip.compress(SACCT.replace("\n", line_end).encode())))
    assert log.description.startswith("Slurm sacct")
    assert log.rows.tolist() == [3, 0, 6, 8]
    assert seconds(log.times_us) == [MOMENT, MOMENT + 60, MOMENT + 300, MOMENT + 360]
    assert seconds(log.durations_us) == [630, 93_784, 1_200, 60]
    assert (log.row_count, log.time_limits_used) == (9, 1)
    assert skipped(log) == {Skip.STEP: 2, Skip.NO_RUN_TIME: 2, Skip.NO_ARRIVAL_TIME: 1}


def test_sacct_with_no_elapsed_time_uses_the_limit(save):
    text = "Submit|TimelimitRaw\n2026-01-25T14:03:00|90\n2026-01-25T14:03:00|Partition_Limit\n"
    log = read_job_log(save(text))
    assert (seconds(log.durations_us), log.time_limits_used) == ([5_400], 1)
    assert skipped(log) == {Skip.NO_RUN_TIME: 1}


def test_sacct_in_aligned_columns_is_read_too(save):
    text = (
        "JobID      Submit   Elapsed\n----- ----------- ---------\n5 2026-01-25T14:03:00 00:10:30\n"
    )
    assert seconds(read_job_log(save(text)).durations_us) == [630]


def test_a_line_break_in_a_name_does_not_shift_columns(save):
    log = read_job_log(save(SACCT.replace("early", "ear\nly")))
    assert seconds(log.durations_us) == [630, 93_784, 1_200, 60]


def test_swf_skips_parts_of_jobs_and_unknown_times(save):
    rows = [(50, 7.5), (0, 10), (60, -1), (70, 0), (-1, 5), (50, 3, 2)]
    text = "; Fields: job, submit, run time\n" + "".join(swf_row(*row) for row in rows) + "2 80 1"
    log = read_job_log(save(text, "log.txt"))
    assert log.description.startswith("Standard Workload Format")
    assert (seconds(log.times_us), seconds(log.durations_us)) == ([0, 50], [10, 7.5])
    assert skipped(log) == {
        Skip.NO_RUN_TIME: 2,
        Skip.NO_ARRIVAL_TIME: 1,
        Skip.STEP: 1,
        Skip.UNREADABLE: 1,
    }


@pytest.mark.parametrize(
    "cell",
    [
        "2026-01-25T14:03:00Z",
        "2026-01-25 22:03:00.000+08:00",
        "2026-01-25 14:03:00 UTC",
        "2026-01-25 09:03:00 -0500",
        "2026/1/25 14:03",
        "25.01.2026 14:03",
        "25/01/26 14:03:00",
        "1/25/2026 2:03 PM",
        "25-Jan-2026 14:03:00",
        "January 25th, 2026 at 2:03 p.m.",
        "Sun Jan 25 15:03:00 CET 2026",
        "Sun, 25 Jan 2026 14:03:00 GMT",
        "25/Jan/2026:14:03:00 +0000",
        "2026年1月25日 14:03",
        "20260125140300",
        f"{MOMENT:.0f}",
        f"{MOMENT * 1e3:.0f}",
        f"{MOMENT * 1e9:.0f}",
    ],
)
def test_usual_spellings_of_a_moment(save, cell):
    assert seconds(read_job_log(save(f'time,duration\n"{cell}",5\n')).times_us) == [MOMENT]


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("duration", "5400.0"),
        ("Run Time (min)", "90"),
        ("runtimeHours", "1.5"),
        ("exec_time_ms", "5400000"),
        ("duration", "1:30:00"),
        ("duration (h)", "1:30"),
        ("duration", "0 days 01:30:00"),
        ("duration", "1h 30m"),
        ("duration", "PT1H30M"),
    ],
)
def test_usual_spellings_of_a_run_time(save, name, cell):
    assert seconds(read_job_log(save(f"submitted,{name}\n0,{cell}\n")).durations_us) == [5_400]


def test_a_doubtful_date_follows_the_rest_of_its_file_or_the_option(save):
    def first_day(text, **options):
        time_us = read_job_log(save(text), LogOptions(**options)).times_us[0]
        return datetime.fromtimestamp(time_us / 1e6, UTC).date().isoformat()

    doubtful = "time,duration\n01/02/2026,5\n"
    assert first_day(doubtful + "13/02/2026,5\n") == "2026-02-01"
    assert first_day(doubtful + "02/13/2026,5\n") == "2026-01-02"
    assert first_day(doubtful, date_order="dmy") == "2026-02-01"
    assert first_day(doubtful, date_order="mdy") == "2026-01-02"


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("job_id,submit_time,start_time,end_time\n1.0,60,100,190\n", {}),
        ("date,time,duration\n1970-01-01,00:01,90\n", {}),
        ("Came,Took\n1,1.5\n", {"time_column": "came", "duration_column": "TOOK", **IN_MINUTES}),
        ("came,left\n60,150\n", {"time_column": "came", "end_column": "left"}),
        ("submit_hour,submit_time,duration\n0,60,90\n", {}),
        ("5|60|0:01:30\n5.batch|60|0:01:30\n", {"time_column": "2", "duration_column": "3"}),
        ("a,60,90\n", {"time_column": "2", "duration_column": "3"}),
        ("when,time\n60,90\n", {"time_column": "when", "duration_column": "time"}),
    ],
)
def test_columns_by_their_names_or_by_options(save, text, options):
    log = read_job_log(save(text), LogOptions(**options))
    assert (seconds(log.times_us), seconds(log.durations_us)) == ([60], [90])


def test_a_run_time_takes_whole_slots(save):
    log = read_job_log(save("time,duration\n0,0.2\n1,60\n2,60.5\n"))
    assert log.lengths_in(60_000_000).tolist() == [1, 1, 2]


def test_a_priced_log_keeps_each_jobs_row_and_leaves_out_empty_jobs(save):
    log = read_job_log(save("value,max_delay,length,time\n4,1,2,90\n9,9,0,5\n\n7.5,0,3.0,30\n"))
    assert log.rows.tolist() == [2, 0]
    assert (log.lengths.tolist(), log.values.tolist()) == ([3, 2], [7.5, 4])
    assert skipped(log) == {Skip.NO_RUN_TIME: 1}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Bids\nitem,bid\nxbox,95\n", "columns are 'item', 'bid'. Pass --time-column NAME and"),
        ("time,gpus\n1,2\n", "no column says how long each job ran"),
        ("JobID|Elapsed\n1|00:01:00\n", "Add Submit and Elapsed to sacct's --format"),
        ("time,duration\n01/02/2026,5\n", "line 2, column 'time': '01/02/2026' may have the day"),
        ("time,duration\n13/1/2026,5\n1/13/2026,5\n1/2/2026,5\n", "line 4, column 'time'"),
        ("time,duration\n46027.5,5\n", "may be seconds or a spreadsheet's date"),
        ("time,duration\n20260131,1\n20260201,1\n", "20260131 may be seconds or a date"),
        ("tme,length,value,max_delay\n5,1,1,1\n", "named time, though one comes close"),
        ("time,duration\n0,12:30\n", "may be minutes and seconds, or hours and minutes"),
        ("time,duration\n0,5\n9e13,5\n", "see --time-unit"),
        ("date,duration\n46348,5\n46349,5\n", "may be seconds or a spreadsheet's date"),
        ("time,duration\n2026-02-30,5\n", "'2026-02-30' is not a date"),
        ("time,duration\n0,0\n", "no row is a job (1 row, 0 used, 1 skipped: 1 with no run time)"),
        ("time,length,value,max_delay\n0,1,2,3\n0,1,2,3\n0,1,x,3\n", "line 4, column 'value'"),
        ("time,length,value,max_delay\n0,1,2,3\n,1,2,3\n", "line 3, column 'time'"),
        ("length,value,max_delay\n1,2,3\n-1,2,3\n", "line 3, column 'length'"),
    ],
)
def test_a_doubtful_or_bad_log_is_refused_with_its_cause(save, text, message):
    with pytest.raises(InputError) as error:
        read_job_log(save(text))
    assert message in str(error.value)


@pytest.mark.parametrize(
    ("name", "rows", "jobs"),
    [
        ("NASA-iPSC-1993-3.1-cln.swf", 18_239, 18_239 - 173),
        ("KTH-SP2-1996-2.1-cln.swf", 21_731, 21_731 - 6),
        ("sacct_habrok.psv", 242, 242 - 142 - 10),
        ("sacct_kabre.psv", 22_447, 22_447 - 63 - 629),
        ("alibaba_genai_requests.csv", 26_823, 26_823 - 30),
        ("philly_2017.csv", 47_192, 47_192),
    ],
)
def test_real_logs_are_read_with_no_option(shared, name, rows, jobs):
    log = read_job_log(shared / "traces" / name)
    assert (log.row_count, len(log.rows), sum(log.skipped.values())) == (rows, jobs, rows - jobs)
    assert not log.skipped[Skip.UNREADABLE]


def test_a_demand_file_read_as_a_log_says_so(save):
    log = read_job_log(save("length,value,max_delay,weight\n1,5,0,1000\n"))
    assert "ignoring its weight" in log.description


def test_a_line_with_a_hash_is_a_row_unless_it_is_a_comment(read):
    log = read("name,time,duration\n#a, b, c\n#7,1,5\n####,2,6\n# old,3,7\n#REF!,#REF!,#REF!\n")
    assert (log.runs, log.skipped) == ([5, 6], {"unreadable": 1})
    assert "commented out: 1 row" in log.said


def test_rows_with_no_header_are_all_accounted_for(read):
    text = "My jobs\n7|1|5|a,b,c,d,e\n8|2|6|end,start,c,d,e\n"
    log = read(text, time_column="2", duration_column="3")
    assert (log.runs, sum(log.skipped.values())) == ([5, 6], 1)
    with pytest.raises(InputError, match=r"The file has no header.*give numbers from 1"):
        read("7|1|5|FAILED\n8|2|6|COMPLETED\n")


def test_a_row_above_the_header_is_not_taken_for_a_title(read):
    with pytest.raises(InputError, match="line 1: a row above the header"):
        read("fit,1,5,u01\nname,time,duration,user\nfit,2,6,u01\n")
