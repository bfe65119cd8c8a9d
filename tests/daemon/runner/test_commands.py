"""The operator's own commands, called by the real runner."""

import json
import sys
import time
from datetime import datetime

import pytest

from tests.support.buyer import Buyer, release
from tests.support.daemon import market, slotprice
from tests.support.programs import wait_until
from tests.support.runner import ONE_PRICE, Runner

# Notes each call, and then fails or hangs if there is a file that says so.
HOOK = """
import json, os, pathlib, sys, time
folder, kind = pathlib.Path(sys.argv[1]), sys.argv[2]
given = {k.removeprefix("SLOTPRICE_BOOKING_"): v for k, v in os.environ.items() if "SLOTPRICE" in k}
with (folder / "calls").open("a") as calls:
    calls.write(json.dumps({"kind": kind, "at": time.time(), **given}) + "\\n")
while (folder / f"hang-{kind}").exists():
    time.sleep(0.05)
sys.exit("no luck" if (folder / f"fail-{kind}").exists() else 0)
"""


@pytest.fixture
def runner(tmp_path, broker, make_daemon):
    commands = {
        kind: [sys.executable, "-Sc", HOOK, str(tmp_path), kind] for kind in ("start", "end")
    }
    terms = {"slot_seconds": 0.5, "lengths": [1, 1000], "max_delay": 1100, "prices": ONE_PRICE}
    gpu = market(**terms, servers=["a"], release=True, commands=commands)
    runner = Runner(make_daemon(broker, markets={"gpu": gpu}).start())
    (tmp_path / "calls").touch()
    yield runner
    runner.kill()


@pytest.fixture
def buyer(broker):
    with Buyer(broker.port) as buyer:
        yield buyer


@pytest.fixture
def calls(tmp_path):
    def wait_for(count):
        def read():
            return (tmp_path / "calls").read_text().split("\n")[:-1]

        wait_until(lambda: len(read()) >= count, f"{count} calls")
        return [json.loads(line) for line in read()]

    return wait_for


def test_each_booking_gets_its_start_and_its_end_in_turn(runner, buyer, calls):
    runner.start()
    text = "$(touch x); --job=é 'a"
    booking = buyer.order(text, 1000)
    (start,) = calls(1)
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
    runner.kill()
    assert runner.dry_run().stdout == "gpu: nothing to do\n"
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
