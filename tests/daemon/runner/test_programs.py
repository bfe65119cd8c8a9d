"""A command begins only after its process is recorded, and is otherwise run as it is."""

import asyncio

import pytest

from daemon.runner.children import Child
from daemon.runner.programs import Failed, environment_with, run_program
from tests.support.programs import wait_until


async def record_nothing(_):
    pass


def test_a_command_whose_process_cannot_be_recorded_never_runs(tmp_path):
    pids = []

    async def fail(pid):
        pids.append(pid)
        await asyncio.sleep(0.5)
        raise OSError

    with pytest.raises(OSError):
        asyncio.run(run_program(["touch", f"{tmp_path}/ran"], 60, environment_with({}), fail))
    wait_until(lambda: Child.find(pids[0]) is None, "the process to end")
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("command", [["env"], ["grep", "SigIgn", "/proc/self/status"], ["cat"]])
def test_recording_changes_nothing_that_the_command_sees(command):
    environment = {"PATH": "/usr/bin:/bin", "BASH_FUNC_module%%": "() { é; }"}
    plain = asyncio.run(run_program(command, 60, environment))
    assert asyncio.run(run_program(command, 60, environment, record_nothing)) == plain


def test_a_missing_program_is_named():
    with pytest.raises(Failed, match=r"/no/lend .* No such file"):
        asyncio.run(run_program(["/no/lend"], 60, {}, record_nothing))


def test_a_pid_that_has_passed_to_another_process_is_not_killed():
    async def stop_its_namesake(pid):
        await (child := Child.find(pid))._replace(start_ticks=child.start_ticks - 1).stop()

    assert asyncio.run(run_program(["/bin/echo", "ran"], 60, {}, stop_its_namesake)) == "ran\n"
