"""The steps of docs/slurm.md, run as they are written, on a real Slurm."""

import json
import re
from pathlib import Path

import pytest

from tests.support.daemon import SLOTPRICE
from tests.support.programs import REPO, wait_until
from tests.support.runner import seconds
from tests.support.slurm import Slurm, long_test


@long_test
@pytest.mark.timeout(900)
def test_it_ends_with_a_late_job_that_was_extended_and_ran_to_its_bookings_end():
    steps = (REPO / "docs/slurm.md").read_text().partition("## Try it")[2].partition("\n## ")[0]
    script = "".join(re.findall(r"```sh\n(.*?)```", steps, re.DOTALL))
    with Slurm(has_accounts=True) as slurm:
        for _ in range(8):  # The first step needs a history.
            slurm.do("sbatch", "--time=5", "--wrap", "sleep 2")
        wait_until(lambda: slurm.do("sacct", "-X").count("COMPLETED") == 8, "the history")
        # The cluster's namespace has a loopback of its own, so the guide's ports are free there.
        setting = f"trap 'kill $(jobs -p); wait' EXIT; PATH={Path(SLOTPRICE).parent}:$PATH"
        ending = "slotprice show --job first --json > booking.json"
        result = slurm.run("bash", "-ec", f"{setting}\n{script}{ending}", seconds=600)
        assert not result.returncode, result.stdout + result.stderr
        print(result.stdout, result.stderr)
        booking = json.loads((slurm.shared / "booking.json").read_text())
        times = slurm.do("sacct", "-XnP", "--name=first", "--format=Submit,End").strip().split("|")
    submitted, ended = (seconds(f"{each}Z") for each in times)
    assert (booking["type"], booking["length"]) == ("booked", 5)
    assert submitted > seconds(booking["start"]) + 10
    assert ended >= seconds(booking["end"])
