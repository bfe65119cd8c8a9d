"""What the daemon does with the runner's reports, and with each client's place in Slurm."""

import csv
import io
import json
from zoneinfo import ZoneInfo

import pytest

from daemon.protocol.times import timestamp
from daemon.service.pages.outages import outage_notes
from daemon.service.pages.words import Clock
from tests.support.api import Api, ApiDaemon
from tests.support.bench import NOON_US, Bench, make_config
from tests.support.buyer import order, release
from tests.support.daemon import market, slotprice, toml

SLURM = {"users": {"alice": "daemon"}, "accounts": {"lab": "physics"}}
TERMS = {
    "prices": {"min": 5, "max": 5, "step": 1},
    "lengths": [10],
    "max_delay": 30,
    "servers": ["n0", "n1"],
    "release": True,
    "slurm": SLURM,
}


@pytest.fixture
def bench(ledger_url):
    with Bench(make_config(ledger_url, **TERMS)) as bench:
        yield bench


def report(bench, *faults, **fields):
    answer = bench.admin("report-faults", market="gpu", faults=list(faults), **fields)
    return [(each["type"], each["job"]) for each in answer["affected"]]


def drained(*servers, **fields):
    return {"servers": list(servers), "cause": "drained", "detail": "bad fan", **fields}


def book(bench, job, client="alice", max_delay=30):
    return bench.ask(order(job, 10, max_delay=max_delay), client)


def state(bench, job):
    return bench.ask({"type": "status", "job": job})


def actions(bench):
    return [kind for (kind,) in bench.ledger.query("SELECT kind FROM actions")]


def test_reported_time_leaves_the_menu_outlasts_a_restart_and_returns(ledger_url):
    with Bench(make_config(ledger_url, **TERMS)) as bench:
        job = {"servers": ["n1", "gone"], "cause": "job", "until": timestamp(NOON_US + 600 * 10**6)}
        report(bench, drained("n0"), job)
    with Bench(make_config(ledger_url, **TERMS), bench.clock) as bench:
        first = book(bench, "first")
        assert (first["hosts"], first["start"]) == (["n1"], job["until"])
        bench.wait(3)
        assert list(outage_notes(bench.view(), Clock(ZoneInfo("UTC"), bench.clock.wall))) == [
            "Out until further notice: n0. Drained in Slurm: bad fan.",
            "Out until 12:10: n1. Held by a job with no booking.",
            "The runner last reported 3 s ago.",
        ]
        report(bench)
        assert book(bench, "second", max_delay=0)["type"] == "booked"


def test_a_booking_moves_or_stands_and_only_a_confirmed_fault_near_its_start_cancels_it(bench):
    book(bench, "soon")
    assert report(bench, drained("n0")) == [("moved", "soon")]
    assert book(bench, "later")["hosts"] == ["n1"]
    for flap in ([drained("n0", "n1")], [drained("n0")]) * 2:
        assert report(bench, *flap) == []
    assert report(bench, drained("n0", "n1", confirmed=True)) == [("cancelled", "soon")]
    assert state(bench, "soon")["refund"] == "5"
    # With no fresh report, time alone cancels nothing.
    bench.clock.sleep(8 * 60)
    bench.settle()
    assert state(bench, "later")["type"] == "booked"
    assert report(bench, drained("n0", "n1", confirmed=True)) == [("cancelled", "later")]


def test_a_stuck_booking_moves_once_there_is_room_and_a_running_one_is_left_alone(bench):
    book(bench, "a"), book(bench, "b")
    assert report(bench, drained("n0")) == []
    bench.ask(release("b"))
    assert report(bench, drained("n0")) == [("moved", "a")]
    bench.clock.sleep(90)
    bench.settle()
    assert report(bench, drained("n0", "n1", confirmed=True)) == []
    assert "cancel_at" not in state(bench, "a")


def test_neither_a_repeat_nor_other_peoples_jobs_fill_the_record(bench):
    for number in range(5):
        report(bench, drained("n0"), {"servers": ["n1"], "cause": "job", "detail": str(number)})
    pool = bench.view().pool
    report(bench, drained("n0"), {"servers": ["n1"], "cause": "job", "detail": "4"})
    assert bench.view().pool is pool
    assert actions(bench) == ["report-faults"]


@pytest.mark.parametrize(("is_refunded", "minutes"), [(True, 2), (True, 30), (False, 2)])
def test_a_failure_is_recorded_told_and_refunded_once(is_refunded, minutes, bench):
    bench.reload(**TERMS | {"slurm": SLURM | {"refund_failures": is_refunded}})
    book(bench, "j")
    whose = {"market": "gpu", "client": "alice", "job": "j", "reason": "n0 is down"}
    assert bench.admin("report-failure", **whose)["code"] == "conflict"
    bench.clock.sleep(60 * minutes)
    bench.settle()
    for _ in range(2):
        failed = bench.admin("report-failure", **whose)
    refund = "5" if is_refunded else "0"
    assert (failed["type"], failed["cause"], failed["refund"]) == ("cancelled", "failure", refund)
    told = [json.loads(each.payload) for each in bench.published if "/reply/alice" in each.topic]
    assert told[-1]["cause"] == "failure"
    _, entry = bench.entries()
    assert (entry.cause, entry.reason) == ("failure", "n0 is down")


def test_a_client_that_cannot_run_jobs_is_declined_and_not_charged(bench):
    assert book(bench, "1", "stranger")["reason"] == "account"
    report(bench, unable={"alice": "no such user"})
    assert book(bench, "1")["reason"] == "account"
    assert not bench.entries()
    report(bench)
    changed = bench.admin("set-client", client="stranger", slurm_users=["bin"])
    assert changed["account"]["slurm_users"] == ["bin"]
    assert all("sbatch" in book(bench, "2", client) for client in ("alice", "stranger", "lab"))
    with pytest.raises(ValueError, match="one Unix user"):
        bench.admin("set-client", client="stranger", slurm_users=["-root"])


def test_the_statement_keeps_each_booking_with_the_account_that_it_was_sold_to(
    bench, ledger_url, tmp_path
):
    book(bench, "1", "lab"), book(bench, "1")
    bench.admin("set-client", client="lab", slurm_account="biology")
    book(bench, "2", "lab")
    bench.admin("refund", market="gpu", client="lab", job="1", amount="2", id="r")
    config = tmp_path / "slotprice.toml"
    config.write_text(toml({"ledger": {"url": ledger_url}, "markets": {"gpu": market(**TERMS)}}))
    options = "--config", config, "--by", "slurm-account", "--format", "csv"
    rows = csv.DictReader(io.StringIO(slotprice("ledger", "statement", *options).stdout))
    due = {row["slurm_account"]: row["due"] for row in rows}
    assert due == {"(none)": "5", "biology": "5", "physics": "3"}


def test_the_runners_token_can_only_report(tmp_path):
    with ApiDaemon(tmp_path, markets={"gpu": market(**TERMS)}) as daemon:
        daemon.wait_ready()
        runner = Api(daemon.api_url, (tmp_path / "runner.token").read_text().strip())
        assert runner.admin("report-faults", market="gpu", faults=[drained("n0")])[0] == 200
        assert runner.admin("unblock", market="gpu", servers=["n0"])[0] == 403
        assert runner.get("/v1/admin/clients")[0] == runner.ask(order("j", 10))[0] == 403
        client = daemon.operator().client("alice")
        assert client.admin("report-faults", market="gpu", faults=[])[0] == 403
        # A refused reload must not lock the runner out, though its config had no use for one.
        assert "refused" in daemon.reload(markets={"gpu": market(slot_seconds=7)})["event"]
        assert runner.admin("report-faults", market="gpu", faults=[])[0] == 200
