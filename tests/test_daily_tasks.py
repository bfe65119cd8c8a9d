"""A shell runs the commands of "Daily tasks", and those that `init` advises, as written."""

import os
import re
import subprocess
from contextlib import contextmanager
from pathlib import Path

from tests.support.commands import run, says
from tests.support.daemon import SLOTPRICE
from tests.support.programs import REPO, Server, free_port
from tests.test_docs import blocks

PAGE = REPO / "docs" / "daily-tasks.md"


@contextmanager
def selling(folder):
    """Runs the folder's config on free ports, with no broker there, and gives a shell."""
    port, config = free_port(), folder / "slotprice.toml"
    text = config.read_text().replace(":8480", f":{port}")
    config.write_text(re.sub(":9464|:1883", lambda _: f":{free_port()}", text))
    path = f"{Path(SLOTPRICE).parent}{os.pathsep}{os.environ['PATH']}"
    variables = os.environ | {"PATH": path, "XDG_STATE_HOME": str(folder)}

    def shell(script):
        command = ["bash", "-exc", script.replace(":8480", f":{port}")]
        ran = subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True)
        assert ran.returncode == 0, ran.stdout + ran.stderr
        return ran.stdout

    with Server([SLOTPRICE, "run", "--config", config], port, folder / "log"):
        yield shell


def test_the_daily_tasks_work_as_written(tmp_path):
    config = tmp_path / "slotprice.toml"
    says(run("init --servers 4 --config", config), 0)
    for key in blocks(PAGE, "toml")[0].splitlines():
        config.write_text(config.read_text().replace(f"# {key}", key))
    with selling(tmp_path) as shell:
        printed = shell("".join(blocks(PAGE, "sh")))
    for words in (
        "Extended by 2h",
        "Balance of lab-1: 205.00 USD",
        "Cancelled by the operator",
        "Released before its start. The whole",
        "Unblocked servers 2, 3",
        "Unpaid invoice",
    ):
        assert words in printed
    assert "Nothing changed" not in printed
    assert "ticket-77" in (tmp_path / "entries.csv").read_text()
    assert re.search("<html.*training", (tmp_path / "invoice.html").read_text(), re.DOTALL)


def test_the_advice_of_init_leads_to_a_booking_without_a_broker(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    start, *steps = re.findall(r"^  (.*)", run("init").out, re.MULTILINE)
    assert start == "slotprice run --config slotprice.toml &"
    assert all(step in (REPO / "README.md").read_text() for step in (start, *steps[:-1]))
    with selling(tmp_path) as shell:
        assert "Booked server 0 for 1h." in shell("\n".join(steps))
