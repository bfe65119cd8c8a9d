import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from daemon.cli import init
from daemon.cli.log_options import BookedTime
from daemon.config import load_config
from daemon.errors import InputError
from tests.support.daemon import slotprice
from tests.support.programs import REPO


def test_a_new_config_passes_check(tmp_path):
    config = tmp_path / "slotprice.toml"
    assert slotprice("init", "--config", config).returncode == 0
    assert "is valid" in slotprice("check", "--config", config).stdout


def test_a_file_is_replaced_only_by_force_and_never_the_log(tmp_path):
    config = tmp_path / "slotprice.toml"
    config.write_text("mine")
    with pytest.raises(InputError, match="exists"):
        init.command(config_path=config)
    with pytest.raises(InputError, match="it is the log"):
        init.command(config, config, force=True)
    assert config.read_text() == "mine"
    init.command(config_path=config, force=True)
    assert list(load_config(config).markets) == ["main"]


@pytest.fixture
def market_for(tmp_path):
    def market_for(text, name="log.csv", **options):
        (tmp_path / name).write_text(text)
        init.command(tmp_path / name, tmp_path / "slotprice.toml", force=True, **options)
        return load_config(tmp_path / "slotprice.toml").markets["main"]

    return market_for


def test_the_terms_are_those_of_the_business_and_guesses_are_named(market_for, capsys):
    market = market_for((REPO / "examples" / "rentals.csv").read_text())
    assert (market.slot_seconds, market.lengths[0], market.lengths[-1]) == (60, 60, 14 * 1_440)
    assert (market.servers, market.sizes[-1], market.starts) == (24, 8, 2)
    assert market.any_length
    assert market.any_size
    assert [float(rate) for rate in market.per_hour.model_dump().values()] == [2.4, 0.6, 9.6]
    printed = capsys.readouterr().out
    for words in ("Guessed: 24 servers", "Every job of the log is on sale", "billed on average"):
        assert words in printed


def test_one_long_and_large_job_among_many_small_ones_is_on_sale(market_for):
    rows = "".join(f"{60 * n},60,1\n" for n in range(500))
    market = market_for(f"time,duration,gpus\n{rows}40000,4000000,64\n", assume_price=3)
    assert market.catalog().sold_as(64, 66_667) == (64, 66_667)
    assert (market.servers, market.per_hour.today) == (64, 3)


@pytest.mark.parametrize(("seconds", "slot_seconds"), [(7_230, 60), (90, 30), (7, 1)])
def test_slots_are_short_enough_that_rounding_adds_little(market_for, seconds, slot_seconds):
    assert market_for(f"time,duration\n0,{seconds}\n").slot_seconds == slot_seconds


def test_servers_come_from_the_option_or_else_the_header_or_else_the_peak(market_for, capsys):
    # The second job waits for the first, and the third runs beside the second.
    jobs = (0, 0, 100, 4), (10, 90, 100, 4), (150, 0, 100, 2)
    swf = "".join(f"{n} {' '.join(map(str, job))}{' -1' * 13}\n" for n, job in enumerate(jobs, 1))
    assert market_for(swf, "log.swf").servers == 6
    assert market_for(f"; MaxProcs: 32\n{swf}", "log.swf").servers == 32
    market = market_for(f"; MaxProcs: 32\n{swf}", "log.swf", servers=3)
    assert (market.servers, market.sizes[-1]) == (3, 3)
    assert "2 jobs, with 80.0% of the time used" in capsys.readouterr().out
    with pytest.raises(InputError, match="--servers must be at most"):
        market_for(swf, "log.swf", servers=10**6)


def test_starts_are_quoted_as_far_ahead_as_the_logs_jobs_waited(market_for):
    assert market_for("submit,wait,duration\n0,250000,3600\n").max_delay == 3 * 1_440


@settings(max_examples=40, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(
        st.tuples(st.integers(0, 10**6), st.floats(1e-6, 1e10), st.integers(0, 10**5)),
        min_size=1,
        max_size=5,
    ),
    st.none() | st.floats(1e-6, 1e9),
    st.none() | st.floats(0.01, 2e6),
)
def test_any_log_gives_a_valid_config(tmp_path, jobs, price, slot_seconds):
    log, config = tmp_path / "log.csv", tmp_path / "slotprice.toml"
    log.write_text("time,duration,gpus\n" + "".join("{},{},{}\n".format(*job) for job in jobs))
    init.command(log, config, price, slot_seconds, force=True)
    assert load_config(config).markets["main"].per_hour.min > 0


@pytest.mark.parametrize("counts", [[1, 1], ["big"]])
def test_a_log_with_no_sizes_to_use_sells_single_servers(market_for, counts):
    rows = (f"{60 * index},60,{count}\n" for index, count in enumerate(counts))
    market = market_for("time,duration,nodes\n" + "".join(rows))
    assert (market.sizes, market.servers) == (None, 1)


def test_the_terms_for_booking_limits_fit_the_limits_and_allow_release(tmp_path):
    log, config = tmp_path / "log.csv", tmp_path / "slotprice.toml"
    log.write_text("time,duration,time_limit\n0,60,7200\n")
    init.command(log, config, book=BookedTime.LIMIT)
    market = load_config(config).markets["main"]
    assert (market.lengths[-1] * market.slot_seconds, market.release) == (7_200, True)


def test_time_limits_that_stand_in_for_run_times_are_pointed_out(tmp_path, capsys):
    (tmp_path / "log").write_text("Submit|Timelimit\n2026-01-25T14:03:00|01:00:00\n")
    init.command(tmp_path / "log", tmp_path / "slotprice.toml")
    assert "time limit stands in for the run time of 1 job" in capsys.readouterr().out


@pytest.mark.parametrize("zone", ["Paris", "Europe", "../x", ""])
def test_an_unknown_time_zone_is_refused(tmp_path, zone):
    with pytest.raises(InputError, match="such as Europe/Paris"):
        init.command(tmp_path / "log", tmp_path / "slotprice.toml", time_zone=zone)
