"""From `slotprice buy` to a running job, with real Mosquitto and real Slurm."""

import re
import shlex

from tests.support.buyer import Buyer, release
from tests.support.programs import wait_until
from tests.support.runner import bought, shop
from tests.support.slurm import held, markets, name_of


def test_a_buyer_runs_a_job_releases_early_and_the_time_goes_to_the_next(slurm, broker, runner):
    runner.start()
    said = shop(broker, "buy", "--for", "5m", "--max-price", 10, "--size", 2, "--job", "j1").stdout
    options = shlex.split(re.search("sbatch (.*) SCRIPT", said)[1])
    name = options[0].removeprefix("--reservation=")
    assert wait_until(lambda: held(slurm).get(name), "the reservation")[1:] == ("n[0-1]", "daemon")
    # Another booking follows at once, on all the nodes.
    following = bought(broker, "--for", "5m", "--size", 4, client="bob")
    wait_until(lambda: name_of(following) in held(slurm), "the next reservation")
    assert slurm.reservations()[name_of(following)][0] == slurm.reservations()[name][1]

    intruder = slurm.run("sbatch", *options, "--wrap", "true", user="bin")
    assert intruder.returncode and "Access denied" in intruder.stderr
    script = 'echo "$(id -un) $SLURM_JOB_NODELIST" > ran; sleep 600'
    assert slurm.run("sbatch", *options, "--wrap", script, user="daemon").returncode == 0
    ran = slurm.shared / "ran"
    assert wait_until(lambda: ran.exists() and ran.read_text(), "the job") == "daemon n[0-1]\n"

    soon = "--for", "5m", "--size", 4, "--within", "1m"
    assert shop(broker, "buy", "--max-price", 99, *soon, client="bob").returncode == 1
    assert shop(broker, "release", "--job", following["job"], client="bob").returncode == 0
    assert shop(broker, "release", "--job", "j1").returncode == 0
    again = bought(broker, *soon, client="bob")
    expected = {name_of(again): (again["end"].removesuffix("Z"), "n[0-3]", "bin")}
    wait_until(lambda: held(slurm) == expected, "the time to change hands")
    assert slurm.run("sbatch", *again["sbatch"], "--wrap", "sleep 600", user="bin").returncode == 0
    wait_until(lambda: slurm.jobs() == ["bin RUNNING n[0-3]"], "the next buyer's job")
    assert runner.metric("slotprice_runner_actions_total", action="create") == 3


def test_it_mends_whatever_happened_while_it_or_slurm_was_down(slurm, broker, daemon, runner):
    foreign = "ReservationName=slotprice-gpu-mine", "StartTime=now+2days", "Duration=5"
    assert not slurm.run(
        "scontrol", "create", "reservation", *foreign, "Nodes=n0", "Users=root"
    ).returncode
    not_its_own = held(slurm)
    with Buyer(broker.port) as buyer:
        jobs = ["a", "b Nodes=ALL", "$(reboot); --c", "d", "e", "f", "g"]
        bookings = {job: buyer.order(job, 300) for job in jobs}

        def expected():
            now = [buyer.order(job, 300) for job in jobs]
            live = [each for each in now if each["type"] == "booked"]
            return not_its_own | {
                name_of(each): (each["end"].removesuffix("Z"), each["hosts"][0], "daemon")
                for each in live
            }

        assert runner.dry_run().stdout.count("gpu: would create the reservation") == len(jobs)
        assert held(slurm) == not_its_own
        runner.spawn()
        wait_until(lambda: runner.log().count("did create"), "a first reservation")
        runner.kill()
        runner.start()
        assert held(slurm) == expected()
        assert runner.dry_run().stdout == "gpu: nothing to do\n"

        runner.kill()
        assert not slurm.run(
            "scontrol", "delete", f"ReservationName={name_of(bookings['d'])}"
        ).returncode
        # Empty a whole node: if the orders spanned two slots, a gap on it could start too late.
        for job in jobs:
            if bookings[job]["hosts"] == ["n2"]:
                buyer.ask(release(job))
        daemon.reload(markets=markets(outages=[{"servers": ["n0"]}]))
        # This reply follows the outage's notices, which would otherwise pass for the next replies.
        buyer.ask(release("no such job"))
        assert buyer.order("a", 300)["type"] == "cancelled"
        moved = buyer.order("e", 300)
        assert moved["type"] == "booked" and moved["hosts"] != bookings["e"]["hosts"]
        slurm.stop_controller()
        runner.spawn()
        wait_until(lambda: "cannot ask Slurm" in runner.get("/readyz")[1], "it to miss Slurm")
        assert runner.metric("slotprice_runner_unhonoured_bookings") > 0
        slurm.start_controller()
        wait_until(lambda: held(slurm) == expected(), "the reservations to follow")
    wait_until(lambda: not runner.metric("slotprice_runner_unhonoured_bookings"), "the all-clear")
    assert runner.stop() == 0


def test_a_booking_that_it_cannot_honour_is_logged_and_counted(slurm, broker, runner):
    assert not slurm.run("sbatch", "--nodelist=n0", "--wrap", "sleep 600", user="sys").returncode
    wait_until(lambda: slurm.jobs() == ["sys RUNNING n0"], "an ordinary job")
    runner.start()
    for client in ("alice", "ghost", "-x Users=root"):
        with Buyer(broker.port, client) as buyer:
            booking = buyer.order("j", 300)
    wait_until(lambda: runner.metric("slotprice_runner_failures_total") == 2, "two failures")
    assert runner.metric("slotprice_runner_unhonoured_bookings") == 2
    assert held(slurm)[name_of(booking)][1:] == ("n2", "bin")
    dry_run = runner.dry_run()
    assert dry_run.returncode == 1
    for told in ("\n".join(runner.causes()), dry_run.stdout):
        assert "n0 is held by a job with no booking (job 1)" in told
    assert any("Invalid user id" in cause for cause in runner.causes())
    assert slurm.jobs() == ["sys RUNNING n0"]
