from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from daemon.backtest import backtest
from daemon.backtest.report import report
from daemon.backtest.scenario import Scenario

HOSTILE = "<img src=x onerror=alert(1)>"


@pytest.fixture
def show(page, tmp_path):
    def show(scenario, config):
        result = backtest(scenario.jobs, config, demand=scenario.demand)
        path = tmp_path / "report.html"
        path.write_text(report(result, scenario), encoding="utf-8")
        page.goto(path.as_uri())
        return result

    return show


def test_the_report_stands_alone_and_shows_the_result(page, show, market, demand):
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    scenario = Scenario.drawn(Path(f"{HOSTILE}.csv"), demand, 200, seed=0, rate=0.5)
    result = show(scenario, market(currency="<i>€</i>"))

    assert len(requests) == 1
    assert page.locator("img, i, script").count() == 0
    assert HOSTILE in page.inner_text("h1")
    assert f"{result.sales.revenue:,.2f} <i>€</i>" in page.inner_text(".verdict")
    assert f"{result.flat.sales.revenue:,.2f}" in page.inner_text("table")
    assert "Poisson" in page.inner_text("aside")
    charts = page.get_by_role("img").all()
    assert [chart.get_attribute("aria-label") for chart in charts] == [
        "Cumulative revenue",
        "Prices by backlog and length",
        "Utilisation",
        "Load",
        "Demand by price",
        "Demand by wait",
    ]
    assert all(chart.bounding_box()["height"] > 150 for chart in charts)
    assert f"Explore phase: {result.sales.explore_jobs} jobs" in charts[0].text_content()
    page.set_viewport_size({"width": 380, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 380


def test_one_job_that_buys_nothing_still_makes_a_report(page, show, market, demand):
    scenario = Scenario.drawn(Path("demand.csv"), demand, 1, seed=0, rate=None)
    show(replace(scenario, jobs=replace(scenario.jobs, values=np.zeros(1))), market(max_delay=0))
    assert "No flat rate earns anything" in page.inner_text(".verdict")
    assert page.inner_text("main").count("ran out during the explore phase") == 2
    assert "nan" not in page.content()
