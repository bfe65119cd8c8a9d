import csv
import json
from itertools import islice

import pytest

from benchmarks.backtest.made_up_logs import sacct_lines
from examples.make_rentals import rental_lines
from tests.support.bench import Bench, make_config
from tests.support.daemon import slotprice
from tests.support.programs import REPO

DEMAND = REPO / "examples" / "demand.csv"
MARKET = """
slot_seconds = 1800
lengths = [1, 2, 4]
max_delay = 4
prices = { min = 0.5, max = 20, step = 0.5 }
"""
PRICED = "time,length,value,max_delay\n18000,3,99,4\n5,0,99,4\n0,1,99,0\n0,5,99,4\n9000,1,0,4\n"


@pytest.fixture
def backtest(tmp_path):
    def backtest(log, *arguments):
        known = f'learning = {{ mode = "off", demand = "{DEMAND}" }}'
        config = f"[markets.one]{MARKET}{known}\n[markets.learns]{MARKET}"
        pool = f"{MARKET}{known}\nservers = 3\nsizes = [1, 2]\nstarts = 2\n"
        config += f"[markets.final]{pool}[markets.pool]{pool}release = true\n"
        (tmp_path / "slotprice.toml").write_text(config)
        (tmp_path / "log").write_text(log)
        market = () if "--market" in arguments else ("--market", "one")
        config_option = "--config", tmp_path / "slotprice.toml"
        return slotprice("backtest", tmp_path / "log", *config_option, *market, *arguments)

    return backtest


def test_bookings_name_their_rows_and_add_up_to_the_figures(backtest, tmp_path):
    bookings = tmp_path / "bookings.csv"
    bookings.write_text("old")
    result = backtest(PRICED, "--json", "--bookings", bookings)
    figures = json.loads(result.stdout)
    assert all(type(number) in (int, float) for number in figures.values())
    assert (figures["jobs"], figures["too_long"], figures["skipped_no_run_time"]) == (4, 1, 1)
    header, *rows = csv.reader(bookings.read_text().splitlines())
    assert header == ["job", "server", "start_slot", "length", "price"]
    assert [row[:4] for row in rows] == [["2", "0", "1", "1"], ["0", "0", "11", "4"]]
    assert (figures["bookings"], figures["revenue"]) == (2, sum(float(row[4]) for row in rows))
    assert f"Replaced {bookings}" in result.stderr


def test_without_calibration_the_assumed_price_is_the_typical_value(backtest):
    log = "".join(islice(sacct_lines(), 81))
    options = "--assume-price", "4", "--assume-spread", "1.5", "--no-calibration"
    result = backtest(log, "--market", "learns", *options)
    steps = log.count(".batch")
    for words in ("80 rows", f"{steps} steps folded", "typically 4.00 USD an hour", "2.67 and 6"):
        assert words in result.stdout
    assert "turned away" not in result.stdout


def test_billed_amounts_need_no_assumed_price_and_added_buyers_are_counted_apart(
    backtest, tmp_path
):
    log = "time,duration,billed\n" + "".join(f"{9_000 * n},3600,30\n" for n in range(100))
    options = "--assume-turned-away", "0.75", "--assume-everyone-waited", "--json"
    result = backtest(log, *options, "--bookings", tmp_path / "bookings.csv")
    figures = json.loads(result.stdout)
    assert (figures["rows"], figures["jobs"], figures["added_jobs"]) == (100, 100, 300)
    assert "were billed 3,000.00 USD" in result.stderr
    assert figures["log_revenue"] == 3_000
    rows = (tmp_path / "bookings.csv").read_text().splitlines()[1:]
    numbers = {int(row.split(",")[0]) for row in rows}
    assert len(numbers) == figures["bookings"]
    assert min(numbers) < 100 <= max(numbers) < 400


def test_cases_are_compared_only_when_asked_for(backtest):
    arguments = "time,duration\n0,1800\n9000,1800\n", "--assume-price", "4", "--json"
    alone = json.loads(backtest(*arguments).stdout)
    compared = json.loads(backtest(*arguments, "--seeds", "1").stdout)
    assert alone.items() < compared.items()
    assert compared["case_about_right_alike_revenue"] == alone["revenue"]
    assert compared["case_too_low_urgent_today_revenue"] == alone["log_revenue"] == 4


def test_the_summary_of_a_short_log_leads_with_the_mean_of_ten_seeds(backtest):
    arguments = "time,duration\n0,1800\n9000,1800\n", "--assume-price", "4"
    text = backtest(*arguments).stdout
    assert text.index("on average over 10 runs") < text.index("the run with seed 0 alone")


def test_json_counts_what_was_assumed(backtest):
    options = "--time-column", "in", "--duration-column", "took", "--duration-unit", "hours"
    result = backtest("in,took\n0,1\n9,3\n", "--assume-demand", DEMAND, "--json", *options)
    figures = json.loads(result.stdout)
    assert (figures["assumed_values"], figures["assumed_arrivals"], figures["too_long"]) == (
        2,
        0,
        1,
    )
    assert "Assumed: Values: drawn by length" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "Pass --assume-price with today's price an hour, or --assume-demand"),
        (("--assume-price", "1", "--assume-demand", DEMAND), "not both"),
        (("--assume-spread", "2"), "go with --assume-price"),
        (("--assume-everyone-waited",), "waited needs --assume-price or billed amounts"),
        (("--assume-turned-away", "0.5"), "needs --assume-price or billed amounts"),
        (("--assume-turned-away", "0.5", "--assume-spread", "1"), "buyers who differ"),
        (("--assume-demand", DEMAND, "--seeds", "2"), "set per_hour.today"),
        (("--urgent-pay", "2"), "go with --assume-urgent"),
        (("--size-column", "gpus"), "needs a market with sizes"),
        (("--market", "pool", "--size-column", "gpus"), "no column is named 'gpus'"),
        (("--report", "no/such/folder/report.html"), "there is no folder"),
    ],
)
def test_bad_input_gets_one_message(backtest, arguments, message):
    result = backtest("time,duration\n0,60\n", *arguments)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert message in result.stderr


def test_an_input_is_never_overwritten(backtest, tmp_path):
    result = backtest(PRICED, "--bookings", tmp_path / "log")
    assert (result.returncode, (tmp_path / "log").read_text()) == (2, PRICED)


def test_the_example_logs_are_the_generators():
    assert (REPO / "examples" / "rentals.csv").read_text() == "".join(rental_lines())
    lines = (REPO / "examples" / "sacct.txt").read_text().splitlines(keepends=True)
    assert lines == list(islice(sacct_lines(steps=False), len(lines)))


@pytest.mark.parametrize("name", ["ledger.db", "ledger.db-wal"])
def test_a_ledger_is_never_overwritten(backtest, tmp_path, name):
    with Bench(make_config(f"sqlite:///{tmp_path}/ledger.db")):
        before = (tmp_path / name).read_bytes()
        result = backtest(PRICED, "--bookings", tmp_path / name)
        assert (result.returncode, (tmp_path / name).read_bytes()) == (2, before)
    assert "part of a ledger" in result.stderr


def test_a_loss_to_the_flat_rate_is_explained(backtest):
    # Nothing lets a learner know that these few jobs would pay the highest price.
    log = "time,length,value,max_delay\n" + "".join(f"{9_000 * n},1,99,4\n" for n in range(5))
    assert "picked in hindsight" in backtest(log, "--market", "learns").stdout


def test_a_job_of_several_servers_lists_them_and_only_a_market_with_sizes_has_any(
    backtest, tmp_path
):
    log, bookings = "length,value,max_delay,size\n1,99,0,2\n1,99,0,3\n", tmp_path / "bookings.csv"
    figures = json.loads(backtest(log, "--market", "pool", "--json", "--bookings", bookings).stdout)
    assert bookings.read_text().splitlines()[1].startswith("0,0 1,1,1,")
    assert (figures["unsold_size"], figures["utilisation"]) == (1, 2 / (2 * 3))
    assert json.loads(backtest(log, "--json").stdout)["bookings"] == 2


def test_an_assumed_value_is_for_each_server(backtest):
    options = "--market", "pool", "--assume-price", "4", "--assume-spread", "1", "--json"
    figures = json.loads(backtest("time,duration,gpus\n0,3600,2\n", *options).stdout)
    assert figures["best_flat_rate_revenue"] == 2 * 4


def test_the_figures_without_urgent_jobs_or_release_are_those_of_such_a_run(backtest, tmp_path):
    log = "time,duration,time_limit\n" + "".join(f"{600 * n},60,7200\n" for n in range(60))
    common = "--assume-price", "4", "--book", "limit", "--assume-everyone-waited"
    both = *common, "--market", "pool", "--assume-urgent", "0.4"
    figures = json.loads(backtest(log, *both, "--json").stdout)
    for feature, options in {
        "urgent": ("--market", "pool"),
        "release": ("--market", "final", "--assume-urgent", "0.4"),
    }.items():
        other = json.loads(backtest(log, *common, *options, "--json").stdout)
        for key in ("revenue", "best_flat_rate_revenue", "best_two_rates_revenue"):
            assert figures[f"without_{feature}_{key}"] == other[key]
        assert figures["best_flat_rate_revenue"] > other["best_flat_rate_revenue"]
    unsold = sum(count for key, count in figures.items() if key.startswith("unsold_"))
    assert unsold + figures["bookings"] == figures["jobs"] + figures["added_jobs"]
    summary = backtest(log, *both, "--seeds", "1", "--report", tmp_path / "report.html").stdout
    for text in (summary, (tmp_path / "report.html").read_text()):
        for words in ("Without urgent jobs", "Without release", "Best two flat", "The first start"):
            assert words in text
        assert "values all the time that it books" in text


def test_a_job_from_long_before_arrives_when_the_period_starts(backtest):
    days = ["2025-11-01", *(f"2026-03-29T0{hour}:00:00" for hour in range(4, 10))]
    log = "submit,duration\n" + "".join(f"{day},60\n" for day in days)
    options = "--assume-demand", DEMAND, "--time-zone", "Europe/Paris", "--json"
    result = backtest(log, *options)
    figures = json.loads(result.stdout)
    assert (figures["jobs"], figures["assumed_arrivals"]) == (7, 1)
    assert figures["utilisation"] > 0.001
    assert "the start of the period, for 1 job" in result.stderr
