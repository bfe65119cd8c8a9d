"""The reference pages name all that exists, and their links lead somewhere."""

import re
import shlex
from itertools import takewhile
from typing import get_args

import pytest
import typer

from benchmarks.__main__ import QUOTED
from daemon.cli.app import app
from daemon.market.messages import ErrorCode
from daemon.runner.metrics import RunnerMetrics
from daemon.service.metrics import Metrics
from daemon.service.supervise import STOP_SECONDS
from docs import write_commands
from tests.support.daemon import slotprice
from tests.support.programs import REPO

PAGES = [REPO / "README.md", *sorted((REPO / "docs").glob("*.md"))]


def words(page):
    return set(re.findall(r"\w+", " ".join(re.findall(r"`[^`\n]+`", page.read_text()))))


def test_the_metrics_page_lists_exactly_the_metrics():
    exported = {
        family.name + "_total" * (family.type == "counter")
        for metrics in (Metrics(), RunnerMetrics())
        for family in metrics.registry.collect()
        if family.name.startswith("slotprice_")
    }
    described = {w for w in words(REPO / "docs" / "metrics.md") if w.startswith("slotprice_")}
    assert described == exported


def test_the_commands_page_is_what_make_reference_writes():
    assert write_commands.PAGE.read_text() == write_commands.page(), "run `make reference`"


def test_each_promise_names_tests_that_exist():
    suite = "".join(file.read_text() for file in (REPO / "tests").rglob("test_*.py"))
    page = (REPO / "docs" / "guarantees.md").read_text()
    promises = re.findall(r"^### .*?(?=^#)", page, re.MULTILINE | re.DOTALL)
    assert promises
    assert all("`test_" in promise for promise in promises)
    assert set(re.findall(r"`(test_\w+)`", page)) <= set(re.findall(r"def (test_\w+)", suite))


def test_the_promised_time_for_a_stop_is_the_daemons():
    """The tests that stop a real daemon allow more, since a busy machine can be slow."""
    page = (REPO / "docs" / "guarantees.md").read_text()
    assert f"A stop ends within {STOP_SECONDS} seconds" in page


def test_every_error_code_is_described():
    assert set(get_args(ErrorCode)) <= words(REPO / "docs" / "protocol.md")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_is_in_the_readme_and_its_links_lead_somewhere(page):
    # index.md is the site's front page.
    unlisted = ("README.md", "index.md")
    assert page.name in unlisted or f"(docs/{page.name})" in PAGES[0].read_text()
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", "").splitlines()
    found = (shlex.split(line, comments=True) for line in lines if line.startswith("slotprice "))
    return [list(takewhile(lambda word: word not in ("&", ">"), each))[1:] for each in found]


@pytest.mark.parametrize("page", list(filter(commands, PAGES)), ids=lambda page: page.name)
def test_each_command_and_flag_on_a_page_exists(page):
    for arguments in commands(page):
        command = typer.main.get_command(app)
        while hasattr(command, "commands"):
            command = command.commands[arguments.pop(0)]
        flags = {
            flag
            for parameter in command.params
            for flag in parameter.opts + parameter.secondary_opts
        }
        if command.name == "submit":  # It passes these on to sbatch.
            flags |= {"--job-name", "--output", "--wrap"}
        assert {word for word in arguments if word.startswith("--")} <= flags


def test_the_backtest_prints_what_its_page_shows(tmp_path):
    page = REPO / "docs" / "backtest.md"
    (tmp_path / "examples").symlink_to(REPO / "examples")
    init, backtest = (slotprice(*each, cwd=tmp_path) for each in commands(page)[:2])
    assert init.returncode == backtest.returncode == 0

    books, _, verdict, _ = blocks(page, "text")[0].splitlines()
    assert books in backtest.stdout
    shown, printed = (
        float(re.search(r"comes to ([\d,.]+) USD with slotprice", text)[1].replace(",", ""))
        for text in (verdict, backtest.stdout)
    )
    # Another processor may send the learner another way.
    assert printed == pytest.approx(shown, 0.03)


def test_the_results_page_names_exactly_the_parts_that_make_bench_runs():
    page = (REPO / "docs" / "results.md").read_text()
    assert (
        set(re.findall(r"`((?:learning|solver|service|minutes|backtest|api|calendar)\.\w+)`", page))
        == QUOTED.keys()
    )
