import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from daemon.cli import init
from daemon.cli.log_options import BookedTime
from daemon.config import load_config
from daemon.errors import InputError
from daemon.files import read_job_log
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


def test_the_terms_suit_the_log(tmp_path, capsys):
    log_path, config = REPO / "examples" / "sacct.txt", tmp_path / "slotprice.toml"
    init.command(log_path, config, assume_price=3)
    market = load_config(config).markets["main"]
    lengths = read_job_log(log_path).lengths_in(market.slot_us)
    assert (lengths <= market.lengths[-1]).mean() >= 0.95
    assert (lengths > 1).mean() > 0.5
    per_slot = 3 * market.slot_seconds / 3_600
    assert market.prices.min < per_slot / 2
    assert market.prices.max > 2 * per_slot * market.lengths[-1]
    assert market.per_hour.model_dump() == {"today": 3, "min": 0.75, "max": 12}
    assert "3,000 rows" in capsys.readouterr().out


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
    assert load_config(config).markets["main"].prices.min > 0


@pytest.mark.parametrize(
    ("counts", "sizes", "servers"),
    [
        ([1, 1], None, 1),
        ([1, 3], (1, 3), 3),
        ([1] * 200 + [64], None, 1),
        ([1, 2, 3, 5, 6, 7, 20], (1, 2, 4, 8, 20), 20),
        (["big"], None, 1),
    ],
)
def test_sizes_and_servers_suit_the_log(tmp_path, counts, sizes, servers):
    log, config = tmp_path / "log.csv", tmp_path / "slotprice.toml"
    rows = (f"{60 * index},60,{count}\n" for index, count in enumerate(counts))
    log.write_text("time,duration,nodes\n" + "".join(rows))
    init.command(log, config)
    market = load_config(config).markets["main"]
    assert (market.sizes, market.servers, market.starts) == (sizes, servers, 2)


def test_the_terms_for_booking_limits_fit_the_limits_and_allow_release(tmp_path):
    log, config = tmp_path / "log.csv", tmp_path / "slotprice.toml"
    log.write_text("time,duration,time_limit\n0,60,7200\n")
    init.command(log, config, book=BookedTime.LIMIT)
    market = load_config(config).markets["main"]
    assert (market.lengths[-1] * market.slot_seconds, market.release) == (7_200, True)


@pytest.mark.parametrize("days", [["2025-11-01"], ["2025-06-01", "2025-12-01"], ["2027-01-01"]])
def test_jobs_far_from_the_rest_do_not_thin_the_load(tmp_path, capsys, days):
    def servers(text):
        (tmp_path / "log").write_text(text)
        init.command(tmp_path / "log", tmp_path / "slotprice.toml", force=True)
        return load_config(tmp_path / "slotprice.toml").markets["main"].servers

    text = (REPO / "examples" / "sacct.txt").read_text().replace("AllocTRES", "Other")
    strays = "".join(f"9|{day}T00:00:00|01:00:00|02:00:00|COMPLETED|\n" for day in days)
    assert servers(text + strays) == servers(text) > 1
    assert capsys.readouterr().out.count(f"The load leaves out {len(days)} job") == 1


def test_time_limits_that_stand_in_for_run_times_are_pointed_out(tmp_path, capsys):
    (tmp_path / "log").write_text("Submit|Timelimit\n2026-01-25T14:03:00|01:00:00\n")
    init.command(tmp_path / "log", tmp_path / "slotprice.toml")
    assert "time limit stands in for the run time of 1 job" in capsys.readouterr().out


@pytest.mark.parametrize("zone", ["Paris", "Europe", "../x", ""])
def test_an_unknown_time_zone_is_refused(tmp_path, zone):
    with pytest.raises(InputError, match="such as Europe/Paris"):
        init.command(tmp_path / "log", tmp_path / "slotprice.toml", time_zone=zone)
