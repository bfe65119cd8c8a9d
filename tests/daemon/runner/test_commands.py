"""The operator's own commands, called by the real runner."""

import os
import signal
import time
from datetime import datetime

import psutil
import pytest

from tests.support.buyer import Buyer, release
from tests.support.daemon import market, slotprice
from tests.support.programs import wait_until
from tests.support.runner import Calls, Runner, lending


@pytest.fixture
def daemon(tmp_path, broker, make_daemon):
    return make_daemon(broker, markets=lending(tmp_path)).start()


@pytest.fixture
def runner(daemon):
    runner = Runner(daemon)
    yield runner
    runner.kill()


@pytest.fixture
def buyer(broker):
    with Buyer(broker.port) as buyer:
        yield buyer


@pytest.fixture
def calls(tmp_path):
    with Calls(tmp_path) as calls:
        yield calls


def is_alive(call):
    try:
        return psutil.Process(call["pid"]).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_each_booking_gets_its_start_and_its_end_in_turn(runner, buyer, calls):
    runner.start()
    text = "$(touch x); --job=é 'a"
    booking = buyer.order(text, 1000)
    (start,) = calls(1)
    del start["pid"]
    assert start.pop("at") >= datetime.fromisoformat(booking["start"]).timestamp()
    assert start == {
        "kind": "start",
        "ID": start["ID"],
        "MARKET": "gpu",
        "CLIENT": "alice",
        "JOB": text,
        "SERVERS": "0",
        "HOSTS": "a",
        "START": booking["start"],
        "END": booking["end"],
        "PRICE": "5",
        "CURRENCY": "USD",
    }
    buyer.order("never", 1000)
    buyer.ask(release("never"))
    buyer.ask(release(text))
    buyer.order("next", 1000)
    assert [(each["kind"], each["JOB"]) for each in calls(3)] == [
        ("start", text),
        ("end", text),
        ("start", "next"),
    ]
    assert calls(3)[1]["ID"] == start["ID"] != calls(3)[2]["ID"]


def test_a_call_that_a_kill_cut_short_is_repeated_and_a_finished_one_is_not(
    tmp_path, runner, buyer, calls
):
    (tmp_path / "hang-start").touch()
    runner.start()
    buyer.order("j", 1000)
    calls(1)
    runner.kill()
    (tmp_path / "hang-start").unlink()
    runner.start()
    wait_until(lambda: runner.dry_run().stdout == "gpu: nothing to do\n", "the start to be stored")
    runner.kill()
    buyer.ask(release("j"))
    missed = buyer.order("missed", 1)
    wait_until(lambda: time.time() > datetime.fromisoformat(missed["end"]).timestamp(), "its end")
    runner.start()
    assert [each["kind"] for each in calls(3)] == ["start", "start", "end"]
    assert len({each["ID"] for each in calls(3)}) == 1
    assert runner.causes() == ["it ended before it could be honoured"]
    assert runner.metric("slotprice_runner_failures_total") == 1


def test_a_failing_command_is_tried_again_and_holds_the_server_back(tmp_path, runner, buyer, calls):
    (tmp_path / "fail-start").touch()
    runner.start()
    buyer.order("first", 1000)
    assert "no luck" in wait_until(runner.causes, "the failure")[0]
    (tmp_path / "fail-start").rename(tmp_path / "fail-end")
    wait_until(lambda: runner.events("a booking is honoured after all"), "the second try")
    buyer.ask(release("first"))
    buyer.order("second", 1000)
    wait_until(lambda: "booking before it" in runner.causes()[-1], "the second to be held back")
    assert runner.get("/readyz")[0] == 503
    assert {each["JOB"] for each in calls(1)} == {"first"}
    (tmp_path / "fail-end").unlink()
    wait_until(lambda: calls(1)[-1]["JOB"] == "second", "its start")


@pytest.mark.parametrize("kind", ["start", "end"])
def test_hanging_commands_hold_up_only_their_own_servers(
    kind, tmp_path, broker, daemon, runner, buyer, calls
):
    hanging = 34  # More than may begin together.
    daemon.reload(markets=lending(tmp_path, servers=["a", *(f"s{n}" for n in range(hanging))]))
    runner.start()
    (tmp_path / f"hang-{kind}-alice").touch()
    for job in range(hanging):
        buyer.order(str(job), 1000)
    calls(hanging)
    if kind == "end":
        for job in range(hanging):
            buyer.ask(release(str(job)))
        calls(2 * hanging)
        # These take the same servers, and must wait.
        for job in range(hanging):
            buyer.order(f"next {job}", 1000)
    with Buyer(broker.port, "bob") as bob:
        for job in ("b1", "b2"):
            bob.order(job, 1000)
            wait_until(lambda job=job: ("start", job) in calls.order(), "its start")
            bob.ask(release(job))
            wait_until(lambda job=job: ("end", job) in calls.order(), "its end")
    waiting = [each for each in calls(1) if (each["kind"], each["CLIENT"]) == (kind, "alice")]
    assert len(waiting) == hanging and all(map(is_alive, waiting))


@pytest.mark.parametrize("kind", ["start", "end"])
def test_a_command_that_outlives_a_killed_runner_is_stopped_before_the_next(
    kind, tmp_path, runner, buyer, calls
):
    (tmp_path / f"hang-{kind}").touch()
    runner.start()
    buyer.order("first", 1000)
    calls(1)
    buyer.ask(release("first"))
    wait_until(lambda: calls(1)[-1]["kind"] == kind, "the slow command")
    slow = calls(1)[-1]
    # Only this one call is slow.
    os.kill(slow["pid"], signal.SIGSTOP)
    (tmp_path / f"hang-{kind}").unlink()
    runner.kill()
    assert is_alive(slow)
    buyer.order("second", 1000)
    runner.start()
    wait_until(lambda: calls.order()[-2:] == [("end", "first"), ("start", "second")], "the next")
    assert not is_alive(slow)


def test_a_command_out_of_time_is_killed_and_tried_again(tmp_path, daemon, runner, buyer, calls):
    daemon.reload(markets=lending(tmp_path, timeout_seconds=2))
    (tmp_path / "hang-start").touch()
    runner.start()
    buyer.order("j", 1000)
    assert not is_alive(calls(2)[0])
    assert "did not end in 2 s" in runner.causes()[0]


def test_what_a_finished_start_left_running_outlives_the_runner(tmp_path, daemon, runner, buyer):
    start = ["sh", "-c", f"sleep 100 & echo $! > {tmp_path}/left"]
    daemon.reload(markets={"gpu": lending(tmp_path)["gpu"] | {"commands": {"start": start}}})
    runner.start()
    buyer.order("j", 1000)
    wait_until(lambda: runner.events("did start"), "the start")
    left = {"pid": int((tmp_path / "left").read_text())}
    runner.kill()
    buyer.ask(release("j"))
    runner.start()
    wait_until(lambda: runner.events("did end"), "the end")
    assert is_alive(left)
    os.kill(left["pid"], signal.SIGKILL)


def test_a_booking_of_another_ledger_runs_to_its_end(tmp_path, daemon, runner, buyer, calls):
    runner.start()
    booking = buyer.order("j", 30)
    wait_until(lambda: runner.dry_run().stdout == "gpu: nothing to do\n" and calls(1), "its start")
    assert runner.stop() == daemon.stop() == 0
    daemon.rewrite(ledger={"url": f"sqlite:///{tmp_path}/other.db"})
    daemon.spawn()
    runner.spawn()
    wait_until(lambda: "is not in this ledger" in runner.log() or calls(1)[1:], "it to notice")
    end = calls(2)[1]
    assert end["kind"] == "end"
    assert end["at"] >= datetime.fromisoformat(booking["end"]).timestamp()


def test_a_second_runner_and_a_damaged_state_are_refused(tmp_path, runner):
    runner.start()
    second = slotprice("runner", "--config", runner.config, env=runner.environment)
    assert (second.returncode, "another runner" in second.stderr) == (2, True)
    assert runner.stop() == 0
    (tmp_path / "runner.json").write_text("{")
    assert "runner.json is damaged" in runner.dry_run().stderr


def test_a_program_is_found_beside_the_config_and_missed_before_any_booking(
    tmp_path, broker, make_daemon
):
    daemon = make_daemon(broker, markets={"gpu": market(commands={"start": ["./lend"]})}).start()
    dry_run = "runner", "--dry-run", "--config", daemon.config
    missing = slotprice(*dry_run, cwd="/")
    assert (missing.returncode, f"{tmp_path}/lend is missing" in missing.stdout) == (1, True)
    (tmp_path / "lend").touch(0o755)
    assert slotprice(*dry_run, cwd="/").stdout == "gpu: nothing to do\n"
