"""The runner takes over from the release b51ebb0: its state file, and its reservations."""

import json
from contextlib import ExitStack
from pathlib import Path

import pytest

from daemon.runner.state import State
from tests.support.buyer import Buyer, release
from tests.support.programs import wait_until
from tests.support.release import Release, has_release
from tests.support.runner import Calls, Runner, lending
from tests.support.slurm import held, markets, name_of

COMMIT = "b51ebb0"


@pytest.fixture(scope="module")
def old(tmp_path_factory):
    if not has_release(COMMIT):
        pytest.skip(f"this clone lacks the commit {COMMIT}")
    return Release(COMMIT, tmp_path_factory.mktemp("release"))


def start_as(old, server):
    """Its next start is of today's code again."""
    command, popen = server.command, server.popen
    server.command = [*old.command, *command[1:]]
    server.popen = {"env": popen["env"] | {"PYTHONPATH": old.environment["PYTHONPATH"]}}
    server.start()
    server.command, server.popen = command, popen


def test_its_reservations_are_kept_and_later_removed(old, slurm, broker, make_daemon):
    config = {"users": {"alice": "daemon"}, "partition": "sold"}
    daemon = make_daemon(broker, markets=markets(slurm=config))
    start_as(old, daemon)
    runner = Runner(daemon, slurm.environment)
    with ExitStack() as stack, Buyer(broker.port) as buyer:
        stack.callback(runner.kill)
        start_as(old, runner)
        kept, gone, later = (buyer.order(job, 300, size=2) for job in ("kept", "gone", "later"))
        wait_until(lambda: len(held(slurm)) == 3, "the reservations")
        slurm.run("sbatch", *kept["sbatch"], "--wrap", "sleep 600", user="daemon")
        wait_until(lambda: slurm.jobs() == ["daemon RUNNING n[0-1]"], "the job")
        before = slurm.reservations()
        assert runner.stop() == daemon.stop() == 0
        daemon.start()
        for job in ("gone", "later"):
            buyer.ask(release(job))
        runner.start()
        wait_until(lambda: not {name_of(gone), name_of(later)} & held(slurm).keys(), "the removal")
        assert slurm.reservations() == {name_of(kept): before[name_of(kept)]}
        assert slurm.jobs() == ["daemon RUNNING n[0-1]"]
        assert "PartitionName=sold" in slurm.run("scontrol", "show", "reservation").stdout
        buyer.ask(release("kept"))
        wait_until(lambda: not held(slurm), "the last removal")


def test_its_started_bookings_get_an_end_and_no_second_start(old, tmp_path, broker, make_daemon):
    daemon = make_daemon(broker, markets=lending(tmp_path, servers="ab"))
    start_as(old, daemon)
    runner = Runner(daemon)
    with ExitStack() as stack, Buyer(broker.port) as buyer, Calls(tmp_path) as calls:
        stack.callback(runner.kill)
        start_as(old, runner)
        for job in ("kept", "gone"):
            buyer.order(job, 1000)
        state = tmp_path / "runner.json"
        wait_until(lambda: state.read_text().count('"started"') == 2, "both starts")
        assert runner.stop() == daemon.stop() == 0
        daemon.start()
        buyer.ask(release("gone"))
        runner.start()
        calls(3)
        buyer.ask(release("kept"))
        calls(4)
        assert calls.order()[2:] == [("end", "gone"), ("end", "kept")]


def test_its_stored_state_file_opens_whole():
    path = Path(__file__).with_name(f"state-{COMMIT}.json")
    stored = json.loads(path.read_text())["markets"]["gpu"]
    market = State.read(path).markets["gpu"]
    assert (
        market.model_dump(
            include={"checked_us": True, "taken": {"__all__": {"phase", "environment"}}}
        )
        == stored
    )
    assert [each.end_us - each.start_us for each in market.taken.values()] == [500_000_000] * 2
