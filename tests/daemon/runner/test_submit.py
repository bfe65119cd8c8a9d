"""A job gets the time that is left of its booking, however late it comes."""

import os
import re
import shlex
import time
from datetime import datetime

from daemon.protocol.slurm import booking_id
from tests.support.buyer import Buyer
from tests.support.daemon import slotprice
from tests.support.programs import wait_until
from tests.support.runner import shop
from tests.support.slurm import held, markets, name_of


def submit(slurm, *arguments, **variables):
    environment = os.environ | slurm.environment | {"TZ": "America/Lima"} | variables
    return slotprice("submit", *arguments, env=environment, cwd=slurm.shared)


def reserve(slurm, name, seconds, node="n0"):
    times = "StartTime=now", f"EndTime=now+{seconds}"
    where = f"ReservationName={name}", f"Nodes={node}", "Users=root"
    assert not slurm.run("scontrol", "create", "reservation", *times, *where).returncode


def test_a_late_job_gets_the_time_that_is_left(slurm, broker, daemon, runner):
    # Thirty minutes fit only in the first ten seconds.
    config = {"users": {"alice": "root"}, "partition": "sold"}
    daemon.reload(markets=markets(lengths=[1810], max_delay=1900, slurm=config))
    runner.environment["SLOTPRICE_RUNNER__INTERVAL_SECONDS"] = "1"
    runner.start()
    said = shop(broker, "buy", "--for", "1810s", "--max-price", 9, "--job", "it's mine").stdout
    with Buyer(broker.port) as buyer:
        plain, array, _, following = (
            buyer.order(job, 1810, max_delay=1900, size=size)
            for job, size in {"plain": 1, "array": 1, "spare": 1, "following": 4}.items()
        )
    wait_until(lambda: name_of(following) in held(slurm), "the next reservation")
    late = datetime.fromisoformat(array["start"]).timestamp() + 12
    wait_until(lambda: time.time() > late, "it to be late")

    (slurm.shared / "job.sh").write_text('#!/bin/sh\necho "$@" > ran; exec sleep 600\n')
    printed = shlex.split(re.search("slotprice submit (.*) SCRIPT", said)[1])
    sent = submit(slurm, *printed, "job.sh", "-Jhello", "--", "--job", "x")
    assert sent.returncode == 0, sent.stderr
    for booking, more in ((plain, []), (array, ["--array=1-3%1"])):
        sent = slurm.run("sbatch", *booking["sbatch"], *more, "-Jother", "--wrap", "sleep 600")
        assert sent.returncode == 0, sent.stderr
    wait_until(lambda: slurm.jobs("%T").count("RUNNING") == 3, "the three jobs")
    assert set(slurm.jobs("%j %P %l")) == {"hello sold 29:00", "other sold 29:00"}
    ran = slurm.shared / "ran"
    assert wait_until(lambda: ran.exists() and ran.read_text(), "the script") == "--job x\n"
    # `submit` asked for the right time by itself.
    assert not [each for each in runner.events("did lower") if "job 1 " in each["what"]]


def test_it_says_why_it_cannot_submit(slurm):
    def error(*arguments, **variables):
        mine = "--timeout", 0, "--client", "alice", "--job", "j"
        result = submit(slurm, *mine, *arguments, "job.sh", **variables)
        assert result.returncode == 2
        return result.stderr

    assert "no reservation for the job 'j' of the client 'alice'" in error()
    assert "cannot ask Slurm: scontrol: No such file" in error(PATH="/nowhere")
    reserve(slurm, f"my-site-gpu-a-{booking_id('gpu-a', 'alice', 'j')}", 50)
    assert "less than a minute" in error()
    reserve(slurm, name := f"slotprice-cpu-{booking_id('cpu', 'alice', 'j')}", 660, "n1")
    assert "give --market" in error()
    assert "in the market tpu" in error("--market", "tpu")

    mine = {"SLOTPRICE_MARKET": "cpu", "SLOTPRICE_CLIENT": "alice"}
    for words in ("--wrap 'echo hi'", "-J name job.sh -n 3", "job.sh input"):
        shown = submit(slurm, "--dry-run", "--job", "j", *shlex.split(words), **mine).stdout
        assert shown == f"sbatch --reservation={name} --nodes=1 --time=10 {words}\n"
    missing = submit(slurm, "--job", "j", "missing.sh", **mine)
    assert (missing.returncode, "missing.sh" in missing.stderr) == (1, True)


def test_a_wrong_partition_is_reported_and_the_nodes_are_still_reserved(
    slurm, broker, daemon, runner
):
    daemon.reload(markets=markets(slurm={"users": {"alice": "daemon"}, "partition": "typo"}))
    runner.start()
    with Buyer(broker.port) as buyer:
        booking = buyer.order("j", 300)
    # If the booking has begun by then, the first report is that its node is not in the partition.
    wait_until(lambda: any("Invalid partition" in each for each in runner.causes()), "the report")
    assert name_of(booking) in held(slurm)
