import contextlib
import json
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from daemon.errors import InputError
from daemon.files import read_job_log
from daemon.files.text import decoding, json_records

JOBS = [
    {"tags": ["a"], "meta": {"submitTime": 10}, "run": {"duration_ms": 1500, "length": 9}},
    {"meta": {"submitTime": 20, "note": 'a "}] b'}, "run": {"duration_ms": 2.5e3}, "gpus": 4},
]
SHAPES = {
    "list": json.dumps(JOBS),
    "lines": "\n".join(map(json.dumps, JOBS)),
    "one after another": "\n".join(json.dumps(job, indent=1) for job in JOBS),
    "any key": json.dumps({"count": 123456789, "notes": [{"a": 1}], "runs": JOBS}, indent=1),
    "pages": "".join(json.dumps({"jobs": [job]}) for job in JOBS),
    "with its command": f"$ fetch --all\n{json.dumps(JOBS)}\n",
}
SAMPLES = sorted(Path(__file__).with_name("samples").iterdir())


@pytest.mark.parametrize("chunk_chars", [1, 7, 2**18])
@pytest.mark.parametrize("text", SHAPES.values(), ids=SHAPES)
def test_every_shape_gives_the_same_jobs_wherever_chunks_end(read, monkeypatch, text, chunk_chars):
    monkeypatch.setattr(json_records, "_CHUNK_CHARS", chunk_chars)
    log = read(text)
    assert (log.times, log.runs, log.sizes, log.skipped) == ([10, 20], [1.5, 2.5], [1, 4], {})


def test_fields_are_named_with_dots(read):
    text = '[{"a": {"in": 5, "out": 65}}]'
    assert read(text, time_column="a.in", end_column="a.out").runs == [60]
    with pytest.raises(InputError, match=r"The columns are 'a\.in', 'a\.out'"):
        read(text)


def test_a_damaged_line_spoils_no_other(read):
    good = '{"time": 1, "duration": 5}\n'
    log = read(f'{good}{{"time": 1, "dura\n{good}7\n{good}{{"time"')
    assert (log.runs, log.skipped) == ([5, 5, 5], {"unreadable": 3})
    assert "line 2: the line is not valid JSON" in log.said


def test_one_line_may_be_longer_than_any_limit_on_lines_or_records(read, monkeypatch):
    monkeypatch.setattr(json_records, "MAX_RECORD_CHARS", 2**16)
    jobs = [{"time": 1, "duration": 5, "note": "x" * 2**10}] * (decoding.MAX_LINE_CHARS // 2**10)
    assert len(read(json.dumps({"jobs": jobs})).runs) == len(jobs)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"jobs": []}', "lists no jobs"),
        ('[\n{"time": 1, "duration": 5},\n{"time": 2', "line 3: not valid JSON: it is cut short"),
        ('[{"time": 1, "duration": 5}', "it is cut short"),
        ('[{"a": ' + "[" * 64 + "]" * 64 + "}]", "deeper than the limit of 64"),
        ('{"a": ' + "[" * 60_000, "deeper than the limit of 64"),
        ('[{"a": "' + "x" * 2**19, "larger than the limit"),
        ('{"a": [' + '"some text",' * 2**14 + "1]}", "larger than the limit"),
    ],
    ids=["empty", "cut", "unclosed", "deep", "very deep", "long text", "long list"],
)
def test_bad_json_is_refused_with_its_cause(read, monkeypatch, text, message):
    monkeypatch.setattr(json_records, "MAX_RECORD_CHARS", 2**16)
    with pytest.raises(InputError, match=message):
        read(text)


@settings(max_examples=400, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from(SAMPLES),
    st.lists(
        st.tuples(
            st.floats(0, 1),
            st.integers(0, 12),
            st.sampled_from([*'\n|:;"{}[], =#-+.é', "", "null", "9" * 30, "1e999"]),
        ),
        max_size=4,
    ),
)
def test_no_damage_to_a_sample_crashes_the_reader(save, sample, edits):
    content = sample.read_bytes()
    for share, removed, added in edits:
        at = int(share * len(content))
        content = content[:at] + added.encode() + content[at + removed :]
    with contextlib.suppress(InputError):
        log = read_job_log(save(content))
        assert len(log.rows) + sum(log.skipped.values()) == log.row_count
