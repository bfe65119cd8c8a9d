import json
import os
import signal
import subprocess
from functools import partial

import psutil
import pytest

from daemon.cli.workers import on_all_cores
from daemon.progress import unwatched
from tests.support.calls import touch, touch_and_fail, wait_for
from tests.support.daemon import EXAMPLE_DEMAND, SLOTPRICE, market, slotprice, toml
from tests.support.programs import wait_until

needs_two_cores = pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="there is one core")


@pytest.fixture
def simulate(tmp_path):
    config = tmp_path / "slotprice.toml"
    config.write_text(toml({"markets": {"gpu": market(per_hour={"today": 180})}}))
    return ["simulate", EXAMPLE_DEMAND, "--config", config, "--json", "--jobs"]


@needs_two_cores
def test_calls_are_shared_and_their_results_keep_their_order(tmp_path):
    calls = partial(wait_for, tmp_path / "done"), partial(touch, tmp_path / "done")
    here, there = on_all_cores(calls, unwatched)
    assert here == os.getpid() != there
    assert not psutil.pid_exists(there)


@needs_two_cores
def test_a_fault_there_is_met_again_here(tmp_path):
    calls = partial(wait_for, tmp_path / "done"), partial(touch_and_fail, tmp_path / "done")
    with pytest.raises(ValueError, match=f"failed in {os.getpid()}"):
        on_all_cores(calls, unwatched)


@needs_two_cores
def test_the_progress_of_every_process_adds_up_to_one_figure(tmp_path):
    told = []
    calls = partial(wait_for, tmp_path / "done"), partial(touch, tmp_path / "done")
    on_all_cores(calls, told.append)
    assert max(told) == (1 + 0.5) / 2


def test_a_call_that_cannot_be_sent_is_made_here():
    assert on_all_cores([lambda _: 1, lambda _: os.getpid()], unwatched) == [1, os.getpid()]


def test_one_core_gives_the_same_figures_as_two(simulate):
    one_core = {min(os.sched_getaffinity(0))}
    two = slotprice(*simulate, 1_000, "--seeds", 2)
    one = slotprice(
        *simulate, 1_000, "--seeds", 2, preexec_fn=lambda: os.sched_setaffinity(0, one_core)
    )
    assert json.loads(one.stdout) == json.loads(two.stdout)


@needs_two_cores
@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_it_does_not_outlive_the_command(simulate, ending):
    command = [SLOTPRICE, *map(str, simulate), "2000000"]
    with psutil.Popen(command, stderr=subprocess.PIPE, text=True, process_group=0) as process:
        wait_until(lambda: any(c.cpu_times().user > 0.2 for c in process.children()), "the child")
        children = process.children()
        (os.killpg if ending == signal.SIGINT else os.kill)(process.pid, ending)
        assert "Traceback" not in process.communicate(timeout=60)[1]
    wait_until(lambda: not any(map(is_alive, children)), "their end")


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
