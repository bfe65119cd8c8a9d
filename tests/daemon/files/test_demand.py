import contextlib

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from daemon.errors import InputError
from daemon.files import read_demand, read_job_log, write_demand
from solver import Demand

HEADER = "length,value,max_delay,weight\n"
ROWS = "1,2.5,12,0.25\n4,1250,0,0.75\n"
with_files = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])

SAVED = {
    "clean": HEADER + ROWS,
    "semicolons": "length;value;max_delay;weight\n1;2,5;12;0,25\n4;1.250;0;0,75",
    "tabs": (HEADER + ROWS).replace(",", "\t"),
    "spaces": (HEADER + ROWS).replace(",", "   "),
    "excel hint": "sep=;\n" + (HEADER + ROWS).replace(",", ";"),
    "order and case": " Weight , Max Delay (slots),VALUE ($),Length\n.25,12,2.5,1\n.75,0,1250,4\n",
    "title": "Job length, value and more,,,\n,,,\n# by hand\n" + HEADER + ROWS,
    "empty rows": HEADER + "\n,,,\n" + ROWS + " \n\n",
    "whole as decimal": HEADER + "1.0,2.50,12.00,2.5E-01\n4.0,1250.0,0.0,7.5e-1\n",
    "dollars": HEADER + '1,$2.50,12,25%\n4,"$1,250",0,75%\n',
    "euros": "length;value;max_delay;weight\n1;2,50 €;12;1\n4;1\u202f250,00 €;0;3\n",
    "codes": HEADER + "1,CHF 2.5,12,1\n4,CHF 1'250,0,3\n",
    "more columns": 'note,length,value,max_delay,weight,\n"a,\nb",1,2.5,12,1,\n,4,1250,0,3\n',
    "joined": HEADER + ROWS.replace("\n", f"\n\ufeff{HEADER}", 1),
    "numpy": "# " + HEADER + ROWS,
    "total": HEADER + ROWS + "Total,1252.5,12,1\n",
    "markdown": "```\n|length|value|max_delay|weight|\n|-|-|-|-|\n|1|2.5|12|1|\n|4|1250|0|3|\n```",
}


@pytest.mark.parametrize("text", SAVED.values(), ids=SAVED)
def test_a_demand_as_people_save_it_reads_like_a_clean_one(save, text):
    demand = read_demand(save(text))
    assert demand.lengths.tolist() == [1, 4]
    assert demand.values.tolist() == [2.5, 1250]
    assert demand.max_delays.tolist() == [12, 0]
    assert demand.weights == pytest.approx([0.25, 0.75])


@pytest.mark.parametrize(
    ("delimiter", "cells", "values"),
    [
        (",", ["1.250"], [1.25]),
        (";", ["1,250"], [1.25]),
        (";", ["1.250", "2.5"], [1.25, 2.5]),
        (";", ["1.250", "2,5"], [1250, 2.5]),
        ("\t", ["1,250", "1,000,000"], [1250, 1e6]),
        ("\t", ["1,250", "0,125"], [1.25, 0.125]),
    ],
)
def test_a_doubtful_number_follows_the_rest_of_its_file(save, delimiter, cells, values):
    rows = [("length", "value", "max_delay"), *(("1", cell, "0") for cell in cells)]
    assert read_demand(save("\n".join(map(delimiter.join, rows)))).values.tolist() == values


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the file is empty"),
        (HEADER, "no rows under the header"),
        ("length,price\n1,2\n", "line 1: no column is named value. The columns are 'length', 'pri"),
        ("length,value,value,max_delay\n1,2,3,4\n", "columns 2 and 3 are both 'value'"),
        ("length,value,max_delay,wieght\n1,2,3,4\n", "named weight, though one comes close"),
        ("length (min),value,max_delay\n1,2,3\n", "column 'length (min)': must count slots"),
        (HEADER + "\n1,lots,0,1\n", "line 3, column 'value': 'lots' is not a number"),
        (HEADER + "1,5k,0,1\n", "'5k' is not a number"),
        (HEADER + "1,\x1b[2J,0,1\n", r"'\x1b[2J' is not a number"),
        (HEADER + "1,,0,1\n", "line 2, column 'value': must be 0 or more, but has no value"),
        (HEADER + "1,-$2,0,1\n", "must be 0 or more, not -2"),
        (HEADER + "1,1e999,0,1\n", "must be 0 or more, not inf"),
        (HEADER + "1.5,2,0,1\n", "column 'length': must be a whole number of slots, 1 or more"),
        (HEADER + "1e30,2,0,1\n", "must be at most"),
        (HEADER + "1,2,0,0\n", "every weight is 0"),
        (HEADER + "1,2,5,12,1\n", "line 2: the row has 5 cells for 4 columns"),
        (HEADER + '1,"1,250",0,1\n', "line 2, column 'value': '1,250' may have a decimal mark"),
        ("length;value;max_delay\n1;1.250;0\n", "'1.250' may have a decimal mark"),
        (HEADER + "1,$2,0,1\n1,€2,0,1\n", "line 3, column 'value': '€2' is not in $"),
        ('length,value,max_delay,note\n1,2,3,"a\n4,5,6,b\n', "line 2: a quotation mark is not"),
        (ROWS + HEADER + ROWS, "line 1: a row above the header"),
    ],
)
def test_a_bad_demand_is_refused_with_its_place_and_cause(save, text, message):
    with pytest.raises(InputError) as error:
        read_demand(save(text))
    assert "input.csv" in str(error.value)
    assert message in str(error.value)


@with_files
@given(
    st.lists(
        st.tuples(st.integers(1, 10**6), st.floats(0, 1e9), st.integers(0, 99), st.floats(1e-9, 1)),
        min_size=1,
        max_size=5,
    )
)
def test_a_written_demand_reads_back_the_same(tmp_path, rows):
    demand = Demand(*zip(*rows, strict=True))
    write_demand(tmp_path / "demand.csv", demand)
    read = read_demand(tmp_path / "demand.csv")
    for field in ("lengths", "values", "max_delays", "weights"):
        np.testing.assert_allclose(getattr(read, field), getattr(demand, field), rtol=1e-12)


@with_files
@given(
    st.sampled_from([HEADER, "time;duration\n", "JobID|Submit|Start|End|Timelimit\n", ""]),
    st.lists(
        st.sampled_from([*',;|\n"-:./ $e#²٣\0', "1", "0", "2026", "9" * 30, "jan", "pm", "1e999"]),
        max_size=40,
    ),
)
def test_no_text_crashes_a_reader(save, header, pieces):
    path = save(header + "".join(pieces))
    with contextlib.suppress(InputError):
        assert read_demand(path).lengths.min() >= 1
    with contextlib.suppress(InputError):
        log = read_job_log(path)
        assert len(log.rows) + sum(log.skipped.values()) == log.row_count
