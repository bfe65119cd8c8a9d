"""Extensions, dates and the operator's commands reach the cluster, with no broker at all."""

import time
from datetime import UTC, datetime, timedelta

from tests.support.api import ApiDaemon
from tests.support.programs import wait_until
from tests.support.runner import Calls, Runner, extend, lending, order, priced, seconds
from tests.support.slurm import held, markets, name_of


def test_a_reservation_and_its_jobs_grow_after_the_next_booking_has_moved(tmp_path, slurm):
    sold = priced(markets(), lengths={"min": "2m", "max": "1h"}, book_ahead="120d")
    with ApiDaemon(tmp_path, markets=sold) as daemon, Runner(daemon, slurm.environment) as runner:
        operator = daemon.operator()
        alice = operator.client("alice")
        first, brief = order(alice, "first", 600), order(alice, "brief", 600)
        following = order(alice, "following", 600, size=2, start_at=first["end"])
        assert first["hosts"][0] in following["hosts"]
        in_spring = (datetime.now(UTC) + timedelta(days=100)).isoformat()
        far = order(alice, "far", 600, start_at=in_spring)
        wait_until(lambda: len(held(slurm)) == 4, "the reservations")
        for booking, more in ((first, []), (brief, ["--time=3"]), (following, []), (far, [])):
            slurm.run("sbatch", *booking["sbatch"], *more, "--wrap", "sleep 600", user="daemon")
        wait_until(lambda: slurm.jobs("%T").count("RUNNING") == 2, "two jobs to run")

        longer = [extend(alice, job, 1200) for job in ("first", "brief", "far")]
        ends = [each["end"].removesuffix("Z") for each in longer]
        wait_until(lambda: [held(slurm)[name_of(each)][0] for each in longer] == ends, "the ends")
        wait_until(lambda: len(runner.events("did raise")) == 2, "the limits")
        assert slurm.jobs("%e")[0] == ends[0]
        assert slurm.jobs("%l")[1:] == ["3:00", "9:00", "19:00"]
        assert held(slurm)[name_of(following)][1] == "n[2-3]"
        assert not runner.causes()

        whose = {"market": "gpu", "client": "alice", "reason": "asked"}
        assert operator.admin("refund", **whose, job="first", amount="1", id="r1")[0] == 200
        for job in ("brief", "far"):
            assert operator.admin("cancel", **whose, job=job, refund="all")[0] == 200
        wait_until(lambda: held(slurm).keys() == {name_of(first), name_of(following)}, "removal")
        wait_until(lambda: slurm.jobs("%T") == ["RUNNING", "PENDING"], "the two jobs to end")


def test_commands_hear_of_an_extension_and_are_warned_before_each_end(tmp_path):
    sold = priced(lending(tmp_path, warn_before="3s"), lengths=[10, 18])
    with (
        ApiDaemon(tmp_path, markets=sold) as daemon,
        Runner(daemon) as runner,
        Calls(tmp_path) as calls,
    ):
        alice = daemon.operator().client("alice")
        old_end = order(alice, "j", 10)["end"]
        calls(2)
        new_end = extend(alice, "j", 18)["end"]
        assert [(each["kind"], each["END"]) for each in calls(5)] == [
            *(("start", old_end), ("warn", old_end)),
            *(("extend", new_end), ("warn", new_end), ("end", new_end)),
        ]
        warnings = [each for each in calls(5) if each["kind"] == "warn"]
        assert all(each["at"] >= seconds(each["END"]) - 3 for each in warnings)
        assert time.time() >= seconds(new_end)
        assert not runner.events("no broker, so a new booking waits for the interval")
