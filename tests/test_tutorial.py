"""The tutorial works as written, and prints what it shows."""

import re

from tests.support.commands import run, says
from tests.support.programs import REPO
from tests.test_daily_tasks import selling
from tests.test_docs import blocks

PAGE = REPO / "docs" / "tutorial.md"


def without_times(text):
    return re.sub(r"\d{4}-\d\d-\d\d \d\d:\d\d \S*\w", "TIME", text)


def test_the_tutorial_leads_to_a_paid_booking(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    _install, init, check, start, *steps, _stop = blocks(PAGE, "sh")
    config = tmp_path / "slotprice.toml"
    says(run(init.removeprefix("slotprice")), 0)
    for key in re.findall(r"^\| `(.*? = .*?)`", PAGE.read_text(), re.MULTILINE):
        assert key in config.read_text()
    key = blocks(PAGE, "toml")[0].strip()
    config.write_text(config.read_text().replace(f"# {key}", key))
    checked = says(run(check.removeprefix("slotprice")), 0, "Broker: none", "5.000 for 2 h")
    assert "broker must" not in checked.out

    assert start == "slotprice run --config slotprice.toml &\n"
    with selling(tmp_path) as shell:
        printed = shell("".join(steps))
    assert "market open" in (tmp_path / "log").read_text()
    for shown in blocks(PAGE, "text"):
        assert without_times(shown) in without_times(printed)
