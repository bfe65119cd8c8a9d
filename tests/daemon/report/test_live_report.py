"""`slotprice report`, the metrics and the status page, on a ledger that a real seller wrote."""

import json
import shutil
import sqlite3
from contextlib import closing
from datetime import datetime
from unittest.mock import patch

import pytest

from daemon.backtest import replay
from daemon.backtest.flat_seller import FlatSeller
from daemon.config import Config
from daemon.report.as_json import as_json
from daemon.report.gather import Report
from daemon.report.page import report_page
from daemon.report.today import read_at_today
from daemon.review.response import response
from learner.observations.snapshot import parse
from tests.support.bench import NOON_US, Bench
from tests.support.buyer import order
from tests.support.daemon import slotprice, toml
from tests.support.programs import wait_until
from tests.support.small_market import KEYS, made_up_jobs, small_market

MARKUP = "<i id=x>&amp;"
GPU = KEYS | {"currency": MARKUP, "starts": 2}
JOBS = made_up_jobs(1_200, 0, usual_rate=5)


def config_of(url, keys=GPU):
    return Config.model_validate({"ledger": {"url": url}, "markets": {"gpu": keys}})


def sell(url, jobs, keys=GPU):
    """Returns the replies of those that booked."""
    replies, slot = [], 0
    # A ledger draws the seed of its trials, which would make these tests a matter of luck.
    with patch("secrets.randbits", return_value=0), Bench(config_of(url, keys)) as bench:
        columns = jobs.slots, jobs.lengths, jobs.sizes, jobs.values, jobs.max_delays
        for job, row in enumerate(zip(*(each.tolist() for each in columns), strict=True)):
            arrival, length, size, value, patience = row
            if arrival > slot:
                bench.clock.sleep((arrival - slot) * 3_600)
                bench.settle()
                slot = arrival
            asked = order(str(job), length, f"{value:.6f}", patience, size=size)
            replies.append(bench.ask(asked, client=f"client-{job % 50}"))
    return [reply for reply in replies if reply["type"] == "booked"]


@pytest.fixture(scope="module")
def sold(tmp_path_factory):
    path = tmp_path_factory.mktemp("sold") / "ledger.db"
    return path, sell(f"sqlite:///{path}", JOBS)


@pytest.fixture
def report(sold, tmp_path):
    shutil.copy(sold[0], tmp_path / "ledger.db")

    def run(*options, name="gpu", **keys):
        (tmp_path / "slotprice.toml").write_text(toml({"markets": {name: GPU | keys}}))
        return slotprice("report", "--config", "slotprice.toml", *options, cwd=tmp_path)

    return run


def test_the_json_agrees_with_the_sales_and_its_range_holds_the_truth(report, sold):
    found, booked = json.loads(report("--market", "gpu", "--json").stdout), sold[1]
    revenue = sum(float(each["price"]) for each in booked)
    assert found["sales"]["bookings"] == len(booked)
    assert found["sales"]["revenue"] == pytest.approx(revenue)
    assert sum(step["revenue"] for step in found["sales_by_step"]) == pytest.approx(revenue)
    hours = sum(each["length"] * len(each["servers"]) for each in booked)
    assert found["sales"]["paid_per_hour"] == pytest.approx(revenue / hours)
    assert found["sales"]["utilisation"] == pytest.approx(hours / 16 / JOBS.slots[-1], rel=0.02)

    at_today = found["at_today"]
    assert at_today["sold"] == pytest.approx(revenue)
    assert datetime.fromisoformat(at_today["from"]).timestamp() == NOON_US / 1e6
    truth = FlatSeller(JOBS, small_market(starts=2)).revenue(2e6)
    assert at_today["low"] < truth < at_today["high"] < revenue
    first, *_, last = found["moves"]
    assert (first["cause"], first["per_hour"]) == ("start", 2)
    assert last["per_hour"] > 3
    cheapest, *_, dearest = found["buyers"]["rates"]
    assert cheapest["share"] > dearest["share"]


@pytest.mark.parametrize(
    ("per_hour", "reason", "words"),
    [
        ({"min": 0.5, "max": 12}, "no_today", "Set per_hour.today"),
        ({"today": 2, "min": 2, "max": 2}, "fixed_price", "The price is fixed"),
    ],
)
def test_it_says_why_there_is_no_estimate(report, tmp_path, per_hour, reason, words):
    found = json.loads(report("--json", "--out", "r.html", per_hour=per_hour).stdout)
    assert (found["at_today"], found["no_estimate"]["reason"]) == (None, reason)
    assert words in (tmp_path / "r.html").read_text()


@pytest.mark.parametrize("count", [0, 1, 40])
def test_a_new_market_has_too_little_evidence(tmp_path, ledger_url, count):
    sell(ledger_url, made_up_jobs(count, 0, usual_rate=5))
    (tmp_path / "c.toml").write_text(toml({"ledger": {"url": ledger_url}, "markets": {"gpu": GPU}}))
    result = slotprice("report", "-c", "c.toml", "--out", "r.html", cwd=tmp_path)
    assert (result.returncode, result.stderr) == (0, "")
    assert "too little evidence" in result.stdout
    assert ("Nothing has been sold" in (tmp_path / "r.html").read_text()) == (count == 0)


def test_postgres_gives_the_same_estimate(report, tmp_path, postgres):
    url = postgres.new_database()
    (tmp_path / "pg.toml").write_text(toml({"ledger": {"url": url}, "markets": {"gpu": GPU}}))
    wanted = json.loads(report("--json").stdout)
    assert (
        slotprice("ledger", "restore", "ledger.db", "-c", "pg.toml", cwd=tmp_path).returncode == 0
    )
    config = config_of(url)
    assert read_at_today(config.ledger, "gpu", config.markets["gpu"]).low == pytest.approx(
        wanted["at_today"]["low"]
    )


def test_bad_input_is_named(report, tmp_path):
    def error(*options, **keys):
        result = report(*options, **keys)
        assert result.returncode == 2
        return result.stderr

    assert "the config has no market 'cpu'" in error("--market", "cpu")
    assert "has not sold it yet" in error(name="cpu")
    assert "markets.gpu.slot_seconds" in error(slot_seconds=1_800)
    assert "part of a ledger" in error("--out", "ledger.db")
    assert "settings are read from it" in error("--out", "slotprice.toml")
    with closing(sqlite3.connect(tmp_path / "ledger.db")) as database, database:
        database.execute("UPDATE snapshots SET snapshot = '{}'")
    assert "snapshot is damaged" in error()


def test_the_page_fits_a_phone_has_a_dark_mode_and_keeps_text_as_text(report, tmp_path, page):
    assert "probably earned more" in report("--out", "r.html").stdout
    page.set_viewport_size({"width": 390, "height": 800})
    page.set_content((tmp_path / "r.html").read_text())
    shown = page.inner_text("main")
    assert MARKUP in shown and "an estimate" in shown
    assert page.locator("#x").count() == 0
    assert page.locator("figure").count() == 4
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    background = "getComputedStyle(document.body).backgroundColor"
    light = page.evaluate(background)
    page.emulate_media(color_scheme="dark")
    assert page.evaluate(background) != light


def test_the_daemon_shows_the_same_estimate_as_the_command(report, broker, make_daemon):
    report()
    daemon = make_daemon(broker, markets={"gpu": GPU}).start()
    wait_until(lambda: daemon.samples("slotprice_estimate_low"), "the estimate")
    wanted = json.loads(report("--json").stdout)["at_today"]
    names = {"revenue_at_today": "estimate", "low": "low", "high": "high", "real_revenue": "sold"}
    for metric, key in names.items():
        assert daemon.metric(f"slotprice_estimate_{metric}") == pytest.approx(wanted[key])
    assert "would have brought an estimated" in daemon.get("/")[1]
    assert MARKUP not in daemon.get("/")[1]

    daemon.reload(markets={"gpu": GPU | {"per_hour": {"min": 0.5, "max": 12}}})
    assert daemon.samples("slotprice_estimate_low") == []
    assert "Set per_hour.today" in daemon.get("/")[1]


def test_where_buyers_only_read_the_menu_no_share_is_made_up():
    config = small_market()
    learner = config.make_learner()
    replay(made_up_jobs(3_000, 0, buyers="read"), config, learner)
    found = response(config.catalog(), parse(learner.snapshot())["answers"])
    made = Report("gpu", config, "refusals_unheard", None, found, [])
    assert {rate["share"] for rate in as_json(made)["buyers"]["rates"]} == {None}
    shown = report_page(made)
    assert "share who bought is not known" in shown and "For every 100 sales" in shown
    assert "Bought (90% range)" not in shown
