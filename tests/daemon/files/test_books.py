"""Users, waits, billed amounts and the machine's size."""

from pathlib import Path

import numpy as np
import pytest

from daemon.errors import InputError
from daemon.files import LogOptions, read_job_log

SAMPLES = Path(__file__).with_name("samples")


@pytest.fixture
def log_of(save):
    return lambda text, **options: read_job_log(save(text), LogOptions(**options))


def swf(header, *jobs):
    rows = (
        f"{n} {n} {wait} 60 {size} -1 -1 {size} -1 -1 1 {user}{' -1' * 6}\n"
        for n, (wait, size, user) in enumerate(jobs, 1)
    )
    return header + "".join(rows)


def test_a_log_without_them_has_none(log_of):
    log = log_of("start,duration\n0,60\n")
    assert (log.users, log.waits_us, log.amounts, log.capacity) == (None,) * 4


def test_users_are_numbered_in_order_of_arrival_and_a_job_with_none_stands_alone(log_of):
    text = "time,duration,Customer ID,team\n5,1,zoe,a\n1,1,bo,a\n2,1,,b\n3,1,zoe,b\n4,1,N/A,a\n"
    assert log_of(text).users.tolist() == [0, 1, 2, 3, 2]
    assert log_of(text, user_column="team").users.tolist() == [0, 1, 1, 0, 0]
    priced = "length,value,max_delay,client\n1,5,0,b\n1,5,0,a\n1,5,0,b\n"
    assert log_of(priced).users.tolist() == [0, 1, 0]


@pytest.mark.parametrize(
    "name", ["jobcomp.log", "pbs_accounting.log", "gridengine_accounting.txt", "lsf_lsb.acct"]
)
def test_a_schedulers_log_gives_users_and_waits(name):
    log = read_job_log(SAMPLES / name)
    assert log.users.tolist() == [0] * 6
    assert log.waits_us.tolist() == [1_800 * 10**6] * 6


def test_a_wait_runs_from_arrival_to_start(log_of):
    text = "submit,duration,{}\n20,5,50\n10,5,\n30,5,soon\n"
    assert log_of(text.format("start")).waits_us.tolist() == [0, 30 * 10**6, 0]
    assert log_of(text.format("went"), start_column="went").waits_us.tolist() == [0, 30 * 10**6, 0]


def test_swf_gives_waits_users_and_capacity(log_of):
    jobs = ((7, 8, 3), (-1, 2, -1), (0, 1, -1), (2, 1, 3))
    log = log_of(swf("; MaxNodes: 4\n; MaxProcs: 16\n", *jobs))
    assert log.waits_us.tolist() == [7 * 10**6, 0, 0, 2 * 10**6]
    assert (log.users.tolist(), log.capacity) == ([0, 1, 2, 0], 16)
    assert log_of(swf("; MaxNodes: 8\n", *jobs)).capacity == 8
    assert log_of(swf("; MaxNodes: 4\n", *jobs)).capacity is None
    assert log_of(swf("; MaxProcs: 16\n", *jobs), size_column="1").capacity is None
    unknown = log_of(swf("", (-1, 1, -1)))
    assert (unknown.waits_us, unknown.users, unknown.capacity) == (None,) * 3


@pytest.mark.parametrize(
    ("name", "cells", "amounts"),
    [
        ("amount", ("2.40", '"$1,230.40"'), [2.4, 1_230.4]),
        ("Total cost (€)", ('"2,40 €"', '"1.230,40 €"'), [2.4, 1_230.4]),
        ("charge_chf", ("2.40", "1'230.40"), [2.4, 1_230.4]),
        ("amount_cents", ("240", "500"), [2.4, 5]),
        ("billed", ("", "0"), [np.nan, 0]),
        ("cost", ("-3", "5"), [np.nan, 5]),
        ("price", ("2.40", "230.40"), [2.4, 230.4]),
        ("price", ("2.40", "2.10"), None),
        ("total", ("7", "7"), None),
        ("Cost ($/h)", ("2.40", "9"), None),
        ("total_hours", ("1", "96"), None),
    ],
)
def test_amounts_are_read_and_rates_are_not(log_of, name, cells, amounts):
    log = log_of(f"time,duration,{name}\n0,3600,{cells[0]}\n1,345600,{cells[1]}\n")
    np.testing.assert_equal(log.amounts, amounts)


def test_a_price_that_may_be_a_rate_is_used_only_if_it_is_named(log_of):
    text = "time,duration,price\n0,60,2\n1,600,2\n"
    assert "may be a rate" in log_of(text).notes[0]
    assert log_of(text, amount_column="price").amounts.tolist() == [2, 2]


def test_a_bad_amount_is_named_and_costs_no_job(log_of):
    log = log_of("time,duration,cost\n0,60,$2\n1,60,3 €\n2,60,$4\n")
    np.testing.assert_equal(log.amounts, [2, np.nan, 4])
    assert "line 3, column 'cost': '3 €' is not in $" in log.notes[1]
    text = "time,duration,cost\n0,60,high\n"
    assert log_of(text).amounts is None
    with pytest.raises(InputError, match="line 2, column 'cost': 'high' is not a number"):
        log_of(text, amount_column="cost")


def test_amounts_in_several_currencies_are_not_added_up(log_of):
    log = log_of("time,duration,amount,currency\n0,60,2,EUR\n1,90,300,JPY\n")
    assert log.amounts is None
    assert "several currencies" in log.notes[0]
