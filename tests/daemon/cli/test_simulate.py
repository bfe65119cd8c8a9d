import json

import pytest

from tests.support.daemon import slotprice
from tests.support.programs import REPO

DEMAND, CONFIG = REPO / "examples" / "demand.csv", REPO / "examples" / "slotprice.toml"


def simulate(*arguments):
    return slotprice("simulate", DEMAND, "--config", CONFIG, *arguments)


def test_a_seed_repeats_and_what_was_learned_can_be_solved(tmp_path):
    learned = tmp_path / "learned.csv"
    first = simulate("--jobs", "60", "--seed", "3", "--json", "--export-demand", learned)
    assert simulate("--jobs", "60", "--seed", "3", "--json").stdout == first.stdout
    figures = json.loads(first.stdout)
    assert (figures["jobs"], figures["assumed_values"]) == (60, 60)
    assert figures["revenue"] > 0
    assert json.loads(slotprice("solve", learned, "--json").stdout)["revenue"] > 0


def test_the_summary_names_the_baselines_and_what_was_assumed(tmp_path):
    result = simulate("--jobs", "5", "--rate", "0.5", "--report", tmp_path / "report.html")
    for words in ("Best flat rate", "knows the demand", "Poisson", "ran out with exploring"):
        assert words in result.stdout
    assert "<svg" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("arguments", [("--jobs", "10000001"), ("--rate", "nan")])
def test_a_number_out_of_range_is_refused(arguments):
    result = simulate(*arguments)
    assert (result.returncode, result.stdout) == (2, "")
    assert "Invalid value" in result.stderr


def test_the_summary_and_the_report_lead_with_todays_price(tmp_path):
    today = json.loads(simulate("--jobs", "60", "--json").stdout)["today_revenue"]
    summary = simulate("--jobs", "60", "--report", tmp_path / "report.html").stdout
    for text in (summary, (tmp_path / "report.html").read_text()):
        assert text.index("values are halved") < text.index(f"{today:,.2f} USD")
        assert text.index(f"{today:,.2f} USD") < text.index("Best flat rate in hindsight")


def test_the_kind_of_buyer_is_stated_and_changes_only_those_who_learn():
    order, read = (simulate("--jobs", "200", "--json", "--buyers", by) for by in ("order", "read"))
    assert "reads the menu" in read.stderr
    order, read = json.loads(order.stdout), json.loads(read.stdout)
    assert order["today_revenue"] == read["today_revenue"] > 0
    assert order["explore_jobs"] < read["explore_jobs"]
