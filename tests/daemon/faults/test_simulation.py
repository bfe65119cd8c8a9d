"""For a long run: SIMULATION_SEEDS=500 make test ARGS='-k all_faults'"""

import os

import pytest

from tests.daemon.faults.simulation import Simulation
from tests.support.auditor.evidence import KINDS

pytestmark = pytest.mark.usefixtures("solve_each_problem_once")

ROUNDS = 50


@pytest.fixture(params=["sqlite", "postgres"])
def ledger_url(request, tmp_path):
    """On PostgreSQL it is a schema, since hundreds of databases would take gigabytes."""
    if request.param == "sqlite":
        yield f"sqlite:///{tmp_path}/ledger.db"
        return
    postgres = request.getfixturevalue("postgres")
    postgres.sql("CREATE SCHEMA simulated")
    yield f"{postgres.url()}?options=-csearch_path%3Dsimulated"
    postgres.sql("DROP SCHEMA simulated CASCADE")


def kinds(simulation):
    return {record["type"] for _, record, _ in simulation.log.stream}


@pytest.mark.parametrize("seed", range(int(os.environ.get("SIMULATION_SEEDS", 3))))
def test_the_promises_hold_under_all_faults_at_once(ledger_url, seed):
    assert len(Simulation(ledger_url, seed, haste=2).run(ROUNDS).rows) > 0


def test_the_simulation_reaches_all_that_it_is_meant_to(tmp_path):
    simulation = Simulation(f"sqlite:///{tmp_path}/ledger.db", seed=100)
    books, log = simulation.run(600), simulation.log
    replies = [each.fields for each in log.replies]
    assert kinds(simulation) == set(KINDS)
    assert {record["size"] for _, record, _ in log.stream} == {1, 2, 3, 4}
    assert {"credit", "account", "paused", "price", "full"} <= {r.get("reason") for r in replies}
    assert {"cancel_at", "next_start", "free_until", "discount"} <= set().union(*replies)
    assert any("delay" in request for _, request, _ in log.sent)
    assert simulation.sales_without_broker
    assert {(entry["kind"], entry["cause"]) for entry in books.entries} == {
        *(("charge", cause) for cause in ("sale", "extension")),
        *(("refund", cause) for cause in ("outage", "operator", "free_cancel")),
        *((kind, "operator") for kind in ("payment", "credit")),
    }
    deposits = [each.answer for each in log.commands_named("payment", "credit")]
    assert any(answer.get("code") == "conflict" for answer in deposits)
    assert any(answer.get("entry", True) is None for answer in deposits)
    outcomes = [
        {each.fields.get("reason", each.fields["type"]) for key in race for each in log.heard[key]}
        for race in simulation.demand.races
    ]
    assert any({"booked", "full"} <= outcome for outcome in outcomes)


def test_a_crash_after_each_write_and_each_message_breaks_no_promise(tmp_path):
    def run(seed, crash_at=None):
        url = f"sqlite:///{tmp_path}/{seed}-{crash_at}.db"
        simulation = Simulation(url, seed, faulty=False, crash_at=crash_at, haste=8)
        simulation.run(6)
        return simulation

    calm = next(each for each in map(run, range(999)) if kinds(each) == set(KINDS))
    for point in range(1, calm.faults.crash_points + 1):
        run(calm.seed, crash_at=point)


def test_a_seed_repeats_exactly(tmp_path):
    first, second = (Simulation(f"sqlite:///{tmp_path}/{name}.db", seed=1) for name in "ab")
    assert first.run(ROUNDS) == second.run(ROUNDS)
    assert first.log.replies == second.log.replies
