import time
from datetime import datetime, timedelta

from tests.support.bench import Bench, ManualClock, make_config
from tests.support.buyer import order
from tests.support.daemon import market, slotprice, toml

KEYS = {"servers": ["a", "b", "c"], "slot_seconds": 3600, "prices": {"min": 5, "max": 5, "step": 1}}


def test_it_lists_what_an_outage_would_move_and_cancel_and_changes_nothing(ledger_url, tmp_path):
    clock, config = ManualClock(), tmp_path / "slotprice.toml"
    clock.wall = time.time_ns() // 1000 + 3600 * 10**6
    gpu = market(**KEYS, outages=[{"servers": ["a", "b"]}])
    config.write_text(toml({"ledger": {"url": ledger_url}, "markets": {"gpu": gpu}}))
    with Bench(make_config(ledger_url, **KEYS), clock) as bench:
        first, second = (bench.ask(order(job)) for job in ("j1", "j2"))
        said = slotprice("check", "--config", config, check=True).stdout
        assert [bench.ask(order(job)) for job in ("j1", "j2")] == [first, second]
    times = f"{first['start']} to {first['end']}"
    assert [line.strip() for line in said.splitlines()[-5:]] == [
        "Servers by number: a is 0, b is 1, c is 2.",
        "Out from now until it is removed: a, b.",
        "Applied now, this would move 1 booking and cancel 1, refunding 5.00 USD:",
        f"move 'j1' of 'alice', {times}, on a, to c",
        f"cancel 'j2' of 'alice', {times}, on b, and refund 5.00",
    ]


def test_it_says_that_a_running_job_lasts_until_a_later_outage(tmp_path):
    clock, config, url = ManualClock(), tmp_path / "slotprice.toml", f"sqlite:///{tmp_path}/l.db"
    keys = KEYS | {"slot_seconds": 86_400}
    clock.wall = time.time_ns() // 1000 - 86_400 * 10**6
    with Bench(make_config(url, **keys), clock) as bench:
        end = datetime.fromisoformat(bench.ask(order("j1", length=2))["end"])
    gpu = market(**keys, outages=[{"servers": ["a"], "from": str(end - timedelta(hours=1))}])
    config.write_text(toml({"ledger": {"url": url}, "markets": {"gpu": gpu}}))
    said = slotprice("check", "--config", config, check=True).stdout
    assert said.endswith(", and then be cancelled and refunded.\n")


def test_it_warns_that_a_busy_server_may_have_been_renamed(tmp_path):
    clock, config, url = ManualClock(), tmp_path / "slotprice.toml", f"sqlite:///{tmp_path}/l.db"
    clock.wall = time.time_ns() // 1000
    with Bench(make_config(url, **KEYS), clock) as bench:
        assert bench.ask(order("j1"))["hosts"] == ["a"]
    for servers, warns in ((["A", "b", "c"], True), (["a", "B", "c"], False)):
        gpu = market(**KEYS | {"servers": servers})
        config.write_text(toml({"ledger": {"url": url}, "markets": {"gpu": gpu}}))
        assert ("sold twice" in slotprice("check", "--config", config, check=True).stdout) == warns


def test_it_describes_ranges_and_a_fixed_price_by_the_hour(tmp_path):
    config, rates = tmp_path / "slotprice.toml", dict.fromkeys(("today", "min", "max"), 2.4)
    gpu = {"slot_seconds": 60, "lengths": {"min": "1h", "max": "100h"}, "max_delay": "2d"}
    gpu |= {"servers": 8, "sizes": {"min": 2, "max": 8}, "per_hour": rates}
    config.write_text(toml({"markets": {"gpu": gpu}}))
    said = slotprice("check", "--config", config, check=True).stdout
    assert "any whole number of slots from 1 h to 100 h. A menu lists 1 h, 2 h, 4 h," in said
    assert "rounded up to 0.01 USD" in said
    assert "The fixed price of 2.40 USD an hour comes to 2.40 for 1 h, 4.80 for 2 h," in said
    assert "Sizes: from 2 to 8 servers a job" in said
    assert "The broker must take packets" in said
