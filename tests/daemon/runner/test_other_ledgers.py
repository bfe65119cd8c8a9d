"""The runner changes only the reservations that were made for its own ledger's bookings."""

import pytest

from tests.support.buyer import Buyer, release
from tests.support.daemon import slotprice
from tests.support.programs import wait_until
from tests.support.slurm import held, name_of


@pytest.fixture
def paid(tmp_path, slurm, broker, daemon, runner):
    """A booking with a running job, sold after a backup. The daemon and the runner are stopped."""
    ledger(daemon, "backup", tmp_path / "early.db")
    runner.start()
    with Buyer(broker.port) as buyer:
        booking = buyer.order("first", 300)
    wait_until(lambda: name_of(booking) in held(slurm), "the reservation")
    slurm.run("sbatch", *booking["sbatch"], "--wrap", "sleep 600", user="daemon")
    wait_until(lambda: slurm.jobs() == ["daemon RUNNING n0"], "the job")
    assert runner.stop() == daemon.stop() == 0
    daemon.rewrite(ledger={"url": f"sqlite:///{tmp_path}/other.db"})
    return booking


def ledger(daemon, *arguments):
    result = slotprice("ledger", *arguments, "--config", daemon.config)
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("other", ["new", "new, with no state file", "an early backup"])
def test_another_ledger_leaves_a_paid_job_alone(
    other, paid, tmp_path, slurm, broker, daemon, runner
):
    before = slurm.reservations()
    if other == "an early backup":
        ledger(daemon, "restore", tmp_path / "early.db")
    elif other != "new":
        (tmp_path / "runner.json").unlink()
    daemon.start()
    dry_run = runner.dry_run()
    assert (dry_run.returncode, "is of no booking in this ledger" in dry_run.stdout) == (1, True)
    runner.spawn()
    wait_until(lambda: "left alone" in runner.get("/readyz")[1], "it to notice")
    # The same client and job give the same name.
    with Buyer(broker.port) as buyer:
        assert name_of(buyer.order("first", 300)) == name_of(paid)
        assert "another ledger's reservation" in wait_until(runner.causes, "the clash")[0]
        buyer.ask(release("first"))
    wait_until(lambda: not runner.metric("slotprice_runner_bookings"), "the release")
    assert slurm.reservations() == before
    assert slurm.jobs() == ["daemon RUNNING n0"]


def test_a_ledger_that_is_carried_over_keeps_its_reservations_with_no_state_file(
    paid, tmp_path, slurm, broker, daemon, runner
):
    ledger(daemon, "restore", tmp_path / "ledger.db")
    (tmp_path / "runner.json").unlink()
    daemon.start()
    assert runner.dry_run().stdout == "gpu: nothing to do\n"
    with Buyer(broker.port) as buyer:
        buyer.ask(release("first"))
    runner.spawn()
    wait_until(lambda: not held(slurm) and not slurm.jobs(), "the job to be ended")
