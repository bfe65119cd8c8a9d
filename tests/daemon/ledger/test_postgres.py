"""Ownership, which only PostgreSQL has to decide."""

import random
from collections import Counter

import pytest

from daemon.config import LedgerConfig
from daemon.ledger import LedgerRefused, LedgerUnavailable, make_ledger
from daemon.ledger.postgres import _spread
from daemon.ledger.sales import all_sales
from tests.support.bench import Bench, make_config
from tests.support.buyer import order
from tests.support.programs import free_port


@pytest.fixture
def config(postgres):
    return make_config(postgres.new_database())


def test_a_market_is_taken_over_only_once_its_lease_has_run_out(config):
    with Bench(config) as owner, Bench(config) as standby:
        first = owner.ask(order("a", 2))
        standby.wait(2)
        assert standby.ask(order("b")) is None
        standby.ledger.query("UPDATE leases SET expires = now()")
        standby.wait(1)
        assert standby.ask(order("a", 2)) == first
        assert standby.view().progress.observations == 1
        # The former owner's clock stood still, so only the database can stop it.
        assert owner.ask(order("late"))["code"] == "unavailable"
        assert standby.ask(order("b"))["start"] == first["end"]
        owner.wait(2)
        assert owner.seller.views() == []


def test_a_replica_without_a_broker_hands_its_markets_over(config):
    with Bench(config) as owner, Bench(config) as standby:
        owner.step(connected=False, connection_changed=True)
        standby.wait(1)
        assert (owner.seller.assigned, standby.seller.assigned) == (set(), {"gpu"})


def test_a_newer_format_is_refused(config):
    with Bench(config) as bench:
        bench.ledger.query("UPDATE slotprice_format SET format = 99")
    with pytest.raises(LedgerRefused, match="format 99, newer than"):
        Bench(config)


@pytest.mark.parametrize(
    "location", ["u:h0rse@127.0.0.1:{}/d", "127.0.0.1:{}/d?password=h0rse", "u:h0rse%@127.0.0.1:{}"]
)
def test_a_password_in_the_url_is_in_no_message(location):
    config = LedgerConfig(url=f"postgresql://{location.format(free_port())}")
    with pytest.raises((LedgerUnavailable, LedgerRefused)) as error:
        make_ledger(config).connect(write=True)
    assert "h0rse" not in f"{error.value} {config.address} {config!r}"


@pytest.mark.parametrize("seed", range(30))
def test_the_spread_is_even_and_then_stays_as_it_is(seed):
    draw = random.Random(seed)
    names = [f"m{number}" for number in range(draw.randint(1, 30))]
    leases = {f"r{number}": names for number in range(draw.randint(1, 6))}
    spread = _spread({name: draw.choice(["", "dead", "r0", "r1"]) for name in names}, leases)
    load = Counter(spread.values())
    assert sorted(spread) == sorted(names)
    assert max(load.values()) - min(load[replica] for replica in leases) <= 1
    assert _spread(spread, leases) == spread


def test_a_market_goes_only_to_a_replica_that_offers_it():
    spread = _spread({"old": "", "new": "r0", "gone": "r0"}, {"r0": ["old"], "r1": ["old", "new"]})
    assert spread == {"old": "r0", "new": "r1"}


def test_a_malformed_host_is_named():
    with pytest.raises((LedgerUnavailable, LedgerRefused), match="host"):
        make_ledger(LedgerConfig(url="postgresql://127.0.0..1/d")).connect(write=True)


@pytest.mark.parametrize("encoding", ["LATIN1", "SQL_ASCII", "EUC_JP"])
def test_any_id_is_kept_whatever_the_databases_encoding(postgres, encoding):
    config = make_config(postgres.new_database(encoding), currency="€")
    jobs = ["job-€1", "job-é", "job-?1", "job-¥", "job-\\", "日本", "🙂" * 64]
    with Bench(config) as bench:
        booked = [bench.ask(order(job), client="Łukasz") for job in jobs]
    with Bench(config) as bench:
        assert [bench.ask(order(job), client="Łukasz") for job in jobs] == booked
        stored = [sale.booking[:2] for sale in all_sales(bench.ledger)]
    assert stored == [("Łukasz", job) for job in jobs]
