"""Only what a real Slurm can deliver is sold. One cluster, with slurmdbd, serves all the tests."""

import os
import time
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest

from daemon.config import load_config
from tests.support.api import ApiDaemon
from tests.support.daemon import slotprice, toml
from tests.support.programs import wait_until
from tests.support.runner import Runner, faults, order, present, priced
from tests.support.slurm import NODES, Slurm, held, markets, name_of

CONFIRM_SECONDS = 3
SLURM = {
    "users": {"acme": "daemon", "ghost": "no-such-user", "outsider": "sys"},
    "accounts": {"lab": "physics", "idle": "empty", "typo": "fysics"},
    "partition": "sold",
    "confirm_after": CONFIRM_SECONDS,
}


@pytest.fixture(scope="module")
def slurm():
    with Slurm(has_accounts=True) as cluster:
        cluster.add_account("general", "daemon", "bin")
        cluster.add_account("physics", "bin")
        cluster.add_account("empty")
        yield cluster


@pytest.fixture(scope="module")
def running(slurm, tmp_path_factory):
    sold = priced(markets(slurm=SLURM), book_ahead="30d")
    with (
        ApiDaemon(tmp_path_factory.mktemp("faults"), markets=sold) as daemon,
        Runner(daemon, slurm.environment, interval_seconds=0.5) as runner,
    ):
        runner.wait_ready()
        operator = daemon.operator()
        yield SimpleNamespace(
            daemon=daemon, runner=runner, operator=operator, acme=operator.client("acme")
        )


@pytest.fixture
def site(slurm, running):
    yield running
    for each in running.operator.get("/v1/admin/bookings")[1]["bookings"]:
        whose = {key: each[key] for key in ("market", "client", "job")}
        running.operator.admin("cancel", **whose, refund="all")
    for node in NODES:
        slurm.run("scontrol", "update", f"NodeName={node}", "State=RESUME")
    slurm.clear()
    wait_until(lambda: not (faults(running.operator) or held(slurm)), "every fault to be lifted")


def put(slurm, nodes, state, reason="bad fan"):
    slurm.do("scontrol", "update", f"NodeName={nodes}", f"State={state}", f"Reason={reason}")


def later(**time):
    return (datetime.now(UTC) + timedelta(**time)).replace(microsecond=0)


def ask(api, job, **fields):
    request = {"type": "order", "job": job, "length": 300, "max_price": "999", "max_delay": 5}
    return api.ask(request | fields)[1]


def ending(api, job):
    wait_until(lambda: present(api, job)["type"] == "cancelled", f"{job} to be cancelled")
    found = present(api, job)
    return found["cause"], found["refund"] == found["price"]


def test_drained_down_and_busy_nodes_leave_the_menu_and_return(slurm, site):
    slurm.do("sbatch", "--nodelist=n2", "--time=3", "--wrap", "sleep 600", user="bin")
    put(slurm, "n0", "DRAIN", "<bad> fan")
    put(slurm, "n1", "DOWN")
    out = {"n0": "drained", "n1": "down", "n2": "job"}
    wait_until(lambda: faults(site.operator) == out, "the report")
    assert ask(site.acme, "two now", size=2)["type"] == "declined"
    after_the_job = order(site.acme, "two later", 300, size=2, max_delay=400)
    assert after_the_job["start"] == slurm.jobs("%e")[0] + "Z"
    page = wait_until(lambda: "fan" in (text := site.daemon.get("/")[1]) and text, "the page")
    assert "n0. Drained in Slurm: &lt;bad&gt; fan." in page and "runner last reported" in page
    put(slurm, "n[0-1]", "RESUME")
    wait_until(lambda: faults(site.operator) == {"n2": "job"}, "the nodes to return")
    assert order(site.acme, "two again", 300, size=2)["hosts"] == ["n0", "n1"]


def test_anothers_reservation_moves_a_booking_with_its_job_and_repeats(slurm, site):
    start = later(days=2)
    booking = order(site.acme, "dated", 300, start_at=start.isoformat())
    wait_until(lambda: name_of(booking) in held(slurm), "the reservation")
    slurm.do("sbatch", *booking["sbatch"], "--wrap", "true", user="daemon")
    first = (start - timedelta(days=1)).strftime("StartTime=%Y-%m-%dT%H:%M:%S")
    where = "ReservationName=upkeep", "Nodes=n[0-2]", "Users=root", "Flags=MAINT,DAILY"
    slurm.do("scontrol", "create", "reservation", first, "Duration=60", *where)
    wait_until(lambda: held(slurm)[name_of(booking)][1] == "n3", "the move")
    assert slurm.jobs("%v") == [name_of(booking)]
    in_a_week = (start + timedelta(days=7)).isoformat()
    assert ask(site.acme, "next week", size=2, start_at=in_a_week)["type"] == "declined"


def test_a_fault_cancels_only_when_it_lasts_and_the_start_is_near(slurm, site):
    for job, minutes in (("near", 4), ("far", 60)):
        order(site.acme, job, 300, size=4, start_at=later(minutes=minutes).isoformat())
    wait_until(lambda: len(held(slurm)) == 2, "the reservations")
    deadline = time.monotonic() + CONFIRM_SECONDS + 1
    while time.monotonic() < deadline:
        put(slurm, "n0", "DRAIN")
        wait_until(lambda: faults(site.operator), "the drain")
        put(slurm, "n0", "RESUME")
        wait_until(lambda: not faults(site.operator), "the return")
    put(slurm, "n0", "DRAIN")
    wait_until(lambda: faults(site.operator), "the drain")
    slurm.stop_controller()
    wait_until(lambda: "cannot ask Slurm" in site.runner.get("/readyz")[1], "it to miss Slurm")
    assert present(site.acme, "near")["type"] == "booked"
    assert faults(site.operator) == {"n0": "drained"}
    slurm.start_controller(waits=False)
    assert ending(site.acme, "near") == ("outage", True)
    assert present(site.acme, "far")["type"] == "booked"


def test_a_drained_node_finishes_its_booking_and_one_that_goes_down_refunds_it(slurm, site):
    bookings = {job: order(site.acme, job, 300) for job in ("drained", "down", "idle")}
    wait_until(lambda: len(held(slurm)) == 3, "the reservations")
    for job in ("drained", "down"):
        slurm.do("sbatch", *bookings[job]["sbatch"], "--wrap", "sleep 600", user="daemon")
    wait_until(lambda: slurm.jobs("%T") == ["RUNNING"] * 2, "the jobs")
    state = site.daemon.config.with_name("runner.json")
    wait_until(lambda: state.read_text().count('"was_usable": true') == 3, "a look at them")
    assert not faults(site.operator)
    for job, booking in bookings.items():
        put(slurm, booking["hosts"][0], "DOWN" if job == "down" else "DRAIN")
    assert ending(site.acme, "down") == ("failure", True)
    assert "is down (bad fan)" in site.acme.get("/v1/account/entries")[1]["entries"][0]["reason"]
    assert present(site.acme, "idle")["type"] == "booked"
    # Only now does the drain keep this buyer from working.
    slurm.do("sbatch", *bookings["idle"]["sbatch"], "--wrap", "true", user="daemon")
    assert ending(site.acme, "idle") == ("failure", True)
    assert present(site.acme, "drained")["type"] == "booked"
    wait_until(lambda: slurm.jobs("%T") == ["RUNNING"], "the other jobs to go")


def test_only_a_client_that_can_run_jobs_may_buy(slurm, site):
    unable = "ghost", "outsider", "idle", "typo"
    warning = "a client cannot run jobs, and is declined"
    wait_until(lambda: len(site.daemon.events(warning)) == len(unable), "the report")
    for name in (*unable, "stranger"):
        client = site.operator.client(name)
        assert ask(client, "j")["reason"] == "account"
        assert client.get("/v1/account/entries")[1]["entries"] == []

    # The account is not this user's default one, so `submit` has to name it.
    booking = order(site.operator.client("lab"), "j", 300)
    mine = "--client", "lab", "--job", "j", "--dry-run", "--wrap", "true"
    sbatch = slotprice("submit", *mine, env=os.environ | slurm.environment).stdout.split()
    assert slurm.run(*sbatch, user="daemon").returncode
    slurm.do(*sbatch[:-1], "sleep 600", user="bin")
    wait_until(lambda: slurm.jobs("%u %a %T") == ["bin physics RUNNING"], "the job")
    assert held(slurm)[name_of(booking)][2] == "(null)"

    mapping = "--slurm-users", "daemon,bin", "--config", site.daemon.config
    assert (
        "Slurm users: daemon, bin." in slotprice("admin", "client", "set", "ghost", *mapping).stdout
    )
    ghost, tries = site.operator.client("ghost"), map(str, range(10**6))
    booking = wait_until(lambda: "sbatch" in (got := ask(ghost, next(tries))) and got, "a sale")
    assert wait_until(lambda: held(slurm).get(name_of(booking)), "it")[2] == "bin,daemon"


def test_the_check_names_what_does_not_fit_and_passes_what_init_writes(slurm, tmp_path):
    def run(*arguments, **environment):
        options = {"env": os.environ | slurm.environment | environment, "cwd": tmp_path}
        result = slotprice(*arguments, **options)
        return result.returncode, result.stdout + result.stderr

    check = "runner", "--check", "--config", "slotprice.toml"
    slurm.do("scontrol", "create", "PartitionName=brief", "Nodes=n[1-3]", "MaxTime=4")
    assert "It has: brief, gpu, sold" in run("init", "--from-slurm", "nope")[1]
    assert "needs 23.11" in run("init", "--from-slurm", "brief", "--gpus")[1]
    assert run("init", "--from-slurm", "brief")[0] == 0
    market = load_config(tmp_path / "slotprice.toml").markets["main"]
    assert (market.hosts, market.lengths[0], market.lengths[-1]) == (("n1", "n2", "n3"), 2, 4)
    status, said = run(*check)
    assert (status, "3 nodes in the partition, all up" in said) == (0, True), said

    # The same commands, run by a user with no rights in Slurm.
    (tmp_path / "scontrol").write_text(slurm.client_script("scontrol", user="daemon"))
    (tmp_path / "scontrol").chmod(0o755)
    wrong = {"servers": ["n0", "n1", "n2-gpu0", "n9"], "slurm": SLURM | {"partition": "brief"}}
    (tmp_path / "slotprice.toml").write_text(toml({"markets": markets(**wrong)}))
    status, said = run(*check, PATH=f"{tmp_path}:{slurm.environment['PATH']}")
    expected = (
        *("may not make reservations", "MaxTime of 4 min", "not in the partition brief"),
        *("set slurm.gpus", "n9: not a node", "no Unix user no-such-user", "the user sys may not"),
        *("under the account empty", "no account fysics"),
    )
    found = [line for line in said.splitlines() if line.startswith("gpu: fault: ")]
    assert (status, len(found)) == (1, len(expected)), said
    assert all(words in "".join(found) for words in expected), said

    gpus = {"servers": ["n0-gpu0"], "sizes": [1], "slurm": {"gpus": True}}
    (tmp_path / "slotprice.toml").write_text(toml({"markets": markets(**gpus)}))
    status, said = run(*check)
    assert (status, "cannot reserve single GPUs" in said) == (1, True)
