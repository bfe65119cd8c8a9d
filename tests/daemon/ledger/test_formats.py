"""Every format that was ever released opens, whole, and goes on selling."""

import csv
import json
import shutil
from pathlib import Path

import psycopg
import pytest

from daemon.ledger.schema import FORMAT
from tests.support.bench import Bench, ManualClock, make_config
from tests.support.buyer import order
from tests.support.daemon import market, slotprice, toml

FIXTURES = Path(__file__).parent / "formats"


@pytest.mark.parametrize("number", range(1, FORMAT + 1))
def test_a_stored_ledger_opens_whole(ledger_url, tmp_path, number):
    fixtures, database = FIXTURES / str(number), "sqlite" if "sqlite:" in ledger_url else "postgres"
    if database == "sqlite":
        shutil.copy(fixtures / "ledger.sqlite", ledger_url.removeprefix("sqlite:///"))
    else:
        with psycopg.connect(ledger_url) as connection:
            connection.execute((fixtures / "postgres.sql").read_bytes())
    config = tmp_path / "slotprice.toml"
    config.write_text(toml({"ledger": {"url": ledger_url}, "markets": {"gpu": market()}}))
    exported = (fixtures / f"{database}.csv").read_text()
    assert slotprice("ledger", "export", "--config", config).stdout == exported

    rows, clock = list(csv.DictReader(exported.splitlines())), ManualClock()
    clock.sleep(6000)  # When the last job was sold.
    with Bench(make_config(ledger_url, servers=2, currency="EUR", learning={}), clock) as bench:
        view = bench.view()
        assert view.totals.revenue_micros == sum(int(row["price"]) for row in rows) * 10**6
        assert view.progress.phase == "exploit"
        assert view.progress.observations == view.totals.observations > 150
        assert sum(view.servers_taken) > 0
        streamed = [json.loads(m.payload)["job"] for m in bench.published if m.booking]
        assert streamed == [row["job"] for row in rows]
        assert bench.ask(order("declined"))["type"] == "declined"
        first = bench.ask(order(rows[0]["job"], int(rows[0]["length"])))
        assert (first["start"], first["price"]) == (rows[0]["start"], rows[0]["price"])
        assert bench.ask(order("new"))["type"] == "booked"
