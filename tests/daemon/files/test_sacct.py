from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from daemon.files import read_job_log
from daemon.files.logs.formats.sacct import COMMAND
from tests.support.programs import REPO

DAY = "2026-03-16T08:00:00"
# Between letters: a bar that ends a line may just as well close a row with an empty last cell.
FREE_TEXT = st.lists(st.sampled_from([*" #|\n\"'", "\n\n", "||"]), max_size=4).map(
    lambda marks: "x".join(["", *marks, ""])
)
CELLS = {"Submit": DAY, "Timelimit": "04:00:00", "State": "COMPLETED", "AllocTRES": "node=2"}


def fixed(widths, *rows):
    """As sacct prints it: padded to a number of bytes, and cut with a plus."""

    def cell(text, width):
        text = text if len(text) <= width else f"{text[: width - 1]}+"
        return " " * (width - len(text.encode())) + text + " "

    lines = [list(widths), ["-" * width for width in widths.values()], *rows]
    return "".join("".join(map(cell, line, widths.values())) + "\n" for line in lines)


@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.permutations(["JobID", "Elapsed", "JobName", "SubmitLine", *CELLS]).filter(
        lambda columns: columns[0] not in ("JobName", "SubmitLine")
    ),
    st.lists(st.tuples(FREE_TEXT, FREE_TEXT), min_size=1, max_size=3),
    st.sampled_from(["\n", "|\n"]),
)
def test_bars_and_line_breaks_in_free_text_change_no_job(read, columns, texts, end):
    rows = [
        CELLS | {"JobID": str(n), "Elapsed": f"00:0{n}:00", "JobName": name, "SubmitLine": line}
        for n, (name, line) in enumerate(texts, 1)
    ]
    lines = [columns, *([row[column] for column in columns] for row in rows)]
    log = read("".join("|".join(line) + end for line in lines), with_limits=True)
    assert log.runs == [60 * n for n in range(1, len(rows) + 1)]
    assert (set(log.limits), set(log.sizes)) == ({14_400}, {2})


@pytest.mark.parametrize(
    ("columns", "good", "bad"),
    [
        ("JobName|Elapsed|Comment", "a|00:01:00|b", "a|00:02:00|00:03:00|b"),
        ("Site|Timelimit|Elapsed|", "a|04:00:00|00:01:00|", "a|b|04:00:00|00:02:00|"),
        ("Timelimit|Elapsed|State", "04:00:00|00:01:00|FAILED", "04:00:00"),
        ("Elapsed|SubmitLine", "00:01:00|sbatch", "00:0"),
    ],
    ids=["two readings", "unknown column", "cut before Elapsed", "cut in Elapsed"],
)
def test_a_row_that_cannot_be_mended_is_counted(read, columns, good, bad):
    log = read(f"JobID|Submit|{columns}\n1|{DAY}|{good}\n2|{DAY}|{bad}\n3|{DAY}|{good}\n")
    assert (log.runs, log.skipped) == ([60, 60], {"unreadable": 1})


def test_a_row_that_a_spreadsheet_shifted_is_counted(read):
    rows = ("a;04:00:00;00:01:00;", "a;b;04:00:00;00:02:00", "a;04:00:00;00:03:00;my note")
    log = read("Submit;JobName;Timelimit;Elapsed;" + "".join(f"\n{DAY};{row}" for row in rows))
    assert (log.runs, log.skipped) == ([60, 180], {"unreadable": 1})


def test_free_text_may_come_first(read):
    log = read(f"JobName|Submit|Elapsed\na|b|{DAY}|00:01:00\nc\nd|{DAY}|00:02:00\n")
    assert (log.runs, log.skipped) == ([60, 120], {})


def test_a_script_in_the_last_cell_is_part_of_its_row(read):
    script = "sbatch --wrap '\n# count\nls | wc -l\n\nsleep 5'"
    log = read(f"JobID|Submit|Elapsed|SubmitLine\n1|{DAY}|00:01:00|{script}\n2|{DAY}|00:02:00|\n")
    assert (log.runs, log.skipped) == ([60, 120], {})


def test_fixed_widths_survive_odd_names_and_cut_cells(read):
    widths = {"JobName": 10, "JobID": 12, "Submit": 19, "Elapsed": 10, "Timelimit": 10}
    text = fixed(
        widths,
        ("é à ü", "1234567_1000", DAY, "00:01:00", "14-00:00:00"),
        ("python", "1234567_1000.0", DAY, "00:01:00", ""),
        ("one\ntwo", "12345678_1000", DAY, "10-00:01:59", "365-00:00:00"),
        ("batch", "12345678_1000.batch", DAY, "10-00:01:59", ""),
    )
    log = read(text, with_limits=True)
    assert (log.runs, log.skipped) == ([60, 864_060], {"step": 2})
    assert log.limits == [14 * 86_400, 365 * 86_400]


@pytest.mark.parametrize("delimiter", ["|", " "])
def test_a_paste_with_its_command_and_no_padding_is_read(read, delimiter):
    rows = f"JobID|User|Submit|Elapsed\n7|u01|{DAY}|00:01:00\n7.batch||{DAY}|00:01:00\n"
    log = read(f"[u01@nest ~]$ sacct -o user,jobid,submit,elapsed\n{rows.replace('|', delimiter)}")
    assert (log.runs, log.skipped) == ([60], {"step": 1})


def test_a_cut_list_of_resources_is_not_believed(read):
    widths = {"JobID": 5, "Submit": 19, "Elapsed": 10, "AllocTRES": 11}
    log = read(fixed(widths, ("1", DAY, "00:01:00", "gres/gpu=16,node=2")))
    assert log.sizes == [1]
    assert "'AllocTRES' is cut short for 1 job" in log.said


def test_rows_that_may_be_steps_are_pointed_out(read):
    log = read(f"JobName|Submit|Elapsed\nfit|{DAY}|00:01:00\nbatch|{DAY}|00:01:00\n")
    assert log.skipped == {"step": 1}
    assert "1 row taken for jobs may include steps" in log.said


@pytest.mark.parametrize(
    ("header", "ids", "jobs"),
    [
        ("JobID,Submit,Elapsed", "7 8.1 9.2", 1),
        ("job_id,submit,elapsed", "7 8.1 9.2", 3),
        ("job_id,time,duration", "7 7.1 7.2", 3),
        ("job_id,time,duration", "7.0 7.1 8.0", 3),
        ("job_id,time,duration", "7 7.0 7.1", 1),
        ("job_id,time,duration", "7 7.batch 7.1", 1),
    ],
)
def test_a_number_after_a_point_marks_a_step_only_in_slurm(read, header, ids, jobs):
    assert len(read(header + "".join(f"\n{each},{DAY},60" for each in ids.split())).runs) == jobs


def test_running_jobs_with_an_elapsed_time_are_pointed_out(read):
    log = read(f"JobID|Submit|Elapsed|State\n1|{DAY}|00:01:00|RUNNING\n")
    assert log.runs == [60]
    assert "still running count for their time so far: 1 job" in log.said


def test_errors_advise_the_command_in_the_manual():
    manual = (REPO / "docs" / "logs.md").read_text().replace("\\\n", "")
    assert COMMAND in " ".join(manual.split())


@pytest.mark.parametrize("name", ["bars.txt", "fixed-with-steps.txt"])
def test_what_a_real_slurm_printed_is_read(name):
    log = read_job_log(Path(__file__).with_name("slurm-22.05") / name)
    assert sorted(log.sizes.counts()) == [1] * 20 + [2] * 4


def test_each_run_of_a_requeued_job_counts(read):
    head, last = "JobID|Submit|Elapsed|State\n", "7|2026-03-16T09:00:00|00:02:00|COMPLETED\n"
    log = read(f"{head}7|{DAY}|00:01:00|REQUEUED\n{last}")
    assert log.runs == [60, 120]
    assert "taken as another run" in log.said
    assert "--duplicates" in read(head + last).said


@pytest.mark.parametrize(
    ("column", "ran", "never_ran"),
    [
        ("CPUTime", "00:00:10", "00:00:00"),
        ("CPUTimeRAW", "6.00E+02", "0.00E+00"),
        ("Start", DAY, "None"),
        ("State", "FAILED", "PENDING"),
        ("NodeList", "g1", "None assigned"),
    ],
)
def test_no_limit_stands_in_for_a_job_that_never_ran(read, column, ran, never_ran):
    log = read(f"Submit|Timelimit|{column}\n{DAY}|01:00:00|{ran}\n{DAY}|02:00:00|{never_ran}\n")
    assert (log.runs, log.skipped) == ([3_600], {"no_run_time": 1})
