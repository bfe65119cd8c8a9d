"""The reference pages name all that exists, and their links lead somewhere."""

import re
from typing import get_args

import pytest

from daemon.config.load import all_keys
from daemon.market.messages import ErrorCode
from daemon.runner.metrics import RunnerMetrics
from daemon.service.web.metrics import Metrics
from tests.support.programs import REPO

PAGES = [REPO / "README.md", *sorted((REPO / "docs").glob("*.md"))]


def words(page):
    return set(re.findall(r"\w+", " ".join(re.findall(r"`[^`\n]+`", page.read_text()))))


def test_every_config_key_is_described():
    described = words(REPO / "docs" / "config.md") | words(REPO / "docs" / "runner.md")
    assert {"floor_per_slot", "from"} <= all_keys() <= described


def test_the_metrics_page_lists_exactly_the_metrics():
    exported = {
        family.name + "_total" * (family.type == "counter")
        for metrics in (Metrics(), RunnerMetrics())
        for family in metrics.registry.collect()
        if family.name.startswith("slotprice_")
    }
    described = {w for w in words(REPO / "docs" / "metrics.md") if w.startswith("slotprice_")}
    assert described == exported


def test_every_error_code_is_described():
    assert set(get_args(ErrorCode)) <= words(REPO / "docs" / "protocol.md")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_is_in_the_readme_and_its_links_lead_somewhere(page):
    assert page == PAGES[0] or f"(docs/{page.name})" in PAGES[0].read_text()
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings}
