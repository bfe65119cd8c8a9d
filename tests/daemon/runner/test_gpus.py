"""Single GPUs, on a Slurm that is new enough to reserve them. Each of its four nodes has four."""

import os
import re
from datetime import UTC, datetime, timedelta

import pytest

from daemon.config import load_config
from tests.support.api import ApiDaemon
from tests.support.daemon import slotprice
from tests.support.programs import wait_until
from tests.support.runner import Runner, extend, faults, order, priced
from tests.support.slurm import Slurm, held, long_test, markets, name_of


@long_test
@pytest.mark.timeout(400)
def test_buyers_share_nodes_and_each_gets_its_own_gpus(tmp_path):
    with Slurm(has_gpus=True) as slurm:
        slurm.add_account("general", "daemon")
        options = {"env": os.environ | slurm.environment, "cwd": tmp_path}
        assert not slotprice("init", "--from-slurm", "sold", "--gpus", **options).returncode
        checked = slotprice("runner", "--check", "--config", "slotprice.toml", **options)
        assert not checked.returncode, checked.stdout
        written = load_config(tmp_path / "slotprice.toml").markets["main"]
        config = {"users": {"acme": "daemon"}, "partition": "sold", "gpus": True}
        terms = {"servers": list(written.hosts), "sizes": {"max": 16}, "slurm": config}
        sold = priced(markets(**terms), lengths={"min": "2m", "max": "9h"}, book_ahead="9d")
        with (
            ApiDaemon(tmp_path, markets=sold) as daemon,
            Runner(daemon, slurm.environment, interval_seconds=1) as runner,
        ):
            _sell(slurm, daemon.operator(), options)
            assert not runner.causes()


def _sell(slurm, operator, options):
    acme, now = operator.client("acme"), datetime.now(UTC)
    # Slurm would count these three together against a long booking beside them.
    coming = [
        order(acme, f"in {hours}", 600, size=2, start_at=(now + timedelta(hours=hours)).isoformat())
        for hours in (1, 2, 3)
    ]
    wait_until(lambda: len(held(slurm)) == 3, "the first reservations")
    slurm.do("sbatch", *coming[0]["sbatch"], "--wrap", "true", user="daemon")
    sizes = {"two": 2, "six": 6, "one": 1, "other": 1}
    bookings = {job: order(acme, job, 5 * 3600, size=size) for job, size in sizes.items()}
    wait_until(lambda: len(held(slurm)) == 7, "the reservations")
    nodes = {job: held(slurm)[name_of(each)][1] for job, each in bookings.items()}
    assert nodes == {"two": "n0", "six": "n[1-2]", "one": "n2", "other": "n2"}

    for job in sizes:
        mine = "--client", "acme", "--job", job, "--dry-run", "--wrap", "true"
        slurm.do(
            *slotprice("submit", *mine, **options).stdout.split()[:-1], "sleep 600", user="daemon"
        )
    wait_until(lambda: slurm.jobs("%T").count("RUNNING") == 4, "all four jobs to run")
    shown = slurm.do("scontrol", "--details", "--oneliner", "show", "job")
    given = sorted(re.findall(r" Nodes=(n\d) .*?GRES=gpu:(\d)", shown))
    assert given == [("n0", "2"), ("n1", "4"), ("n2", "1"), ("n2", "1"), ("n2", "2")]
    end = extend(acme, "one", 6 * 3600)["end"].removesuffix("Z")
    wait_until(lambda: end in slurm.jobs("%e"), "the job's limit to grow")

    # Slurm cannot give such a reservation other nodes, so it is made anew, and its job follows.
    slurm.do("scontrol", "update", "NodeName=n0", "State=DRAIN", "Reason=test")
    names = list(map(name_of, coming))
    wait_until(lambda: [held(slurm).get(each, "??")[1] for each in names] == ["n3"] * 3, "moves")
    wait_until(lambda: len(held(slurm)) == 7 and slurm.jobs("%v")[0] == names[0], "the job")
    assert faults(operator) == {f"n0-gpu{index}": "drained" for index in range(4)}
    # It must not have kept the start of the reservation that it waited in.
    eligible = re.search(r"EligibleTime=(\S+)", slurm.do("scontrol", "show", "job", "1"))[1]
    assert eligible == "Unknown" or eligible <= coming[0]["start"]
