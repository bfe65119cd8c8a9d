import json
import os
import signal
import subprocess
import time
from functools import partial

import psutil
import pytest

from daemon.cli.second_process import in_second_process
from tests.support.daemon import EXAMPLE_DEMAND, SLOTPRICE, market, slotprice, toml
from tests.support.programs import wait_until


@pytest.fixture
def simulate(tmp_path):
    config = tmp_path / "slotprice.toml"
    config.write_text(toml({"markets": {"gpu": market(per_hour={"today": 180})}}))
    return ["simulate", EXAMPLE_DEMAND, "--config", config, "--json", "--jobs"]


def test_the_call_is_made_elsewhere():
    with in_second_process(os.getpid) as result:
        assert result() != os.getpid()


def test_a_fault_there_is_met_again_here():
    with in_second_process(partial(int, "x")) as result, pytest.raises(ValueError, match="'x'"):
        result()


def test_leaving_early_ends_it():
    with in_second_process(partial(time.sleep, 600)):
        started = set(psutil.Process().children())
    assert any(not child.is_running() for child in started)


def test_one_core_gives_the_same_figures_as_two(simulate):
    one_core = {min(os.sched_getaffinity(0))}
    two = slotprice(*simulate, 10_000)
    one = slotprice(*simulate, 10_000, preexec_fn=lambda: os.sched_setaffinity(0, one_core))
    assert json.loads(one.stdout) == json.loads(two.stdout)


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="there is no second core")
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
