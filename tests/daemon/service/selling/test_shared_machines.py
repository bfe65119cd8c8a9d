"""Equal names in two markets are one machine."""

import pytest

from daemon.check.servers import describe_unclear_sites
from daemon.config import MarketConfig
from daemon.ledger.machines import sellers_for
from tests.support.bench import Bench
from tests.support.buyer import extend, order
from tests.support.daemon import market, slotprice


def hosts_sold(bench, name, prefix=""):
    replies = [bench.ask(order(f"{prefix}{job}", 60, max_delay=0), market=name) for job in "abc"]
    return [reply["hosts"][0] for reply in replies if reply["type"] == "booked"]


def test_a_machine_that_two_markets_list_is_sold_by_the_first(rental, ledger_url):
    one, two = {"servers": ["g1", "g2"]}, {"servers": ["g2", "g3"]}
    with Bench(rental(ledger_url, one=one, two=two)) as bench:
        assert (hosts_sold(bench, "two"), hosts_sold(bench, "one")) == (["g3"], ["g1", "g2"])
        assert [view.pool.sold_elsewhere for view in bench.seller.views()] == [{}, {0: "one"}]
        # It stays there if the sections change places.
        assert (
            sellers_for(bench.ledger, rental(ledger_url, two=two, one=one).markets)["", "g2"]
            == "one"
        )


def test_equal_names_at_two_sites_are_two_machines(rental, ledger_url):
    east, west = ({"servers": ["g1"], "site": site} for site in ("east", "west"))
    with Bench(rental(ledger_url, east=east, west=west)) as bench:
        assert hosts_sold(bench, "east") == hosts_sold(bench, "west") == ["g1"]


def test_a_site_that_only_one_market_names_gets_a_warning(rental, ledger_url):
    markets = rental(
        ledger_url, one={"servers": ["g1"], "site": "east"}, two={"servers": ["g1"]}
    ).markets
    (warning,) = describe_unclear_sites("two", markets)
    assert warning.startswith("WARNING: the market one also sells g1, at the site east.")


def test_a_market_with_no_machine_of_its_own_sells_nothing(rental, tmp_path):
    url, keys = f"sqlite:///{tmp_path}/ledger.db", {"servers": ["g1"], "lengths": [60]}
    with Bench(rental(url, one=keys, two=keys)) as bench:
        assert hosts_sold(bench, "two") == []
        assert bench.seller.views()[1].menu.lengths == ()


def test_a_machine_that_changes_markets_keeps_its_bookings(rental, ledger_url):
    old = {"servers": ["g1"], "extend": True}
    with Bench(rental(ledger_url, old=old)) as bench:
        first = bench.ask(order("first", 10), market="old")
        new = {"servers": ["g1"]}
        bench.seller.reconfigure(rental(ledger_url, old=old | {"servers": ["g0"]}, new=new))
        bench.settle()
        assert bench.ask(order("second", 10), market="new")["start"] == first["end"]
        assert bench.ask(extend("first", 11), market="old")["reason"] == "full"
    with Bench(rental(ledger_url, third={"servers": ["g1"]}), bench.clock) as bench:
        assert bench.ask(order("third", 10), market="third")["start"] == "2026-01-05T12:21:00Z"


def test_a_reload_whose_last_learner_cannot_be_built_changes_nothing(
    rental, ledger_url, monkeypatch
):
    config = rental(ledger_url, one={"servers": ["g1"]}, two={"servers": ["g2"]})
    dearer = {"per_hour": {"today": 120, "min": 120, "max": 120}}
    swapped = rental(ledger_url, one=dearer | {"servers": ["g2"]}, two=dearer | {"servers": ["g1"]})
    make_learner = MarketConfig.make_learner

    def fail_for_two(market, *arguments):
        if "g1" in market.hosts:
            raise MemoryError
        return make_learner(market, *arguments)

    with Bench(config) as bench:
        monkeypatch.setattr(MarketConfig, "make_learner", fail_for_two)
        with pytest.raises(MemoryError):
            bench.seller.reconfigure(swapped)
        assert bench.seller.config is config
        booked = bench.ask(order("job"), market="one")
        assert (booked["hosts"], booked["price"]) == (["g1"], "1")
        stored = bench.ledger.query("SELECT name, market FROM machines ORDER BY name")
        assert stored == [("g1", "one"), ("g2", "two")]


def test_a_replica_stops_selling_a_machine_that_another_has_given_away(rental, postgres):
    url, keys = postgres.new_database(), {"servers": ["g1"]}
    with Bench(rental(url, one=keys)) as first, Bench(rental(url, two=keys)) as second:
        assert first.ask(order("late"), market="one")["code"] == "unavailable"
        first.wait(2)
        assert (hosts_sold(first, "one"), hosts_sold(second, "two")) == ([], ["g1"])


def test_check_the_log_the_page_and_a_metric_all_say_so(api_daemon, tmp_path):
    keys = market(servers=["g1", "g2"])
    daemon = api_daemon(markets={"one": keys, "two": keys | {"servers": ["g2", "g3"]}})
    said = "Not sold here, since the market one lists them too and sells them: g2."
    checked = slotprice("check", "--config", daemon.config)
    assert checked.returncode == 0
    assert "but see 1 warning below" in checked.stdout
    assert said in checked.stdout
    daemon.start()
    assert said in daemon.get("/")[1]
    assert daemon.metric("slotprice_servers_sold_elsewhere", market="two") == 1
    (event,) = daemon.events("another market lists these servers too, and only it sells them")
    assert (event["market"], event["servers"]) == ("two", {"g2": "one"})
