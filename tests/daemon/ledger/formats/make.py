"""Writes the fixtures of a new ledger format: python -m tests.daemon.ledger.formats.make

Those of a released format are never written again: they stand for users' data.
"""

import random
import re
import subprocess
import tempfile
from pathlib import Path

from daemon.ledger.schema import FORMAT
from tests.support.bench import Bench, make_config
from tests.support.buyer import extend, order, release
from tests.support.daemon import market, slotprice, toml
from tests.support.postgres import Postgres
from tests.support.programs import need_program
from tests.support.stored import FIXTURE_TERMS, FIXTURES

TERMS = FIXTURE_TERMS[FORMAT]


def sell(url, folder, target):
    """Leaves what a crash would: observations after the snapshot, and records unpublished."""
    bench, draw = Bench(make_config(url, **TERMS)), random.Random(0)
    for number in range(200):
        bench.wait(30)
        length, size = draw.choice([1, 2, 3, 8]), draw.choice([1, 1, 2])
        value = round(size * length * draw.lognormvariate(1.2, 0.6), 2)
        bench.ask(order(f"jöb {number}", length, value, draw.randint(0, 12), size=size))
        if number % 5 == 4:
            bench.ask(release(f"jöb {number - 2}"))
        if number % 7 == 3:
            bench.reload(**TERMS, outages=[{"servers": [draw.choice(TERMS["servers"])]}])
            bench.reload(**TERMS)
    bench.admin("set-client", client="alice", credit_limit=100_000)
    bench.admin("new-token", client="alice")
    bench.admin("payment", client="alice", amount="12.50", id="bank 1", reason="By transfer")
    bench.admin("block", market="gpu", servers=["d"], **{"from": "2026-01-20T00:00:00Z"})
    bench.ask(order("dated", 2, start_at="2026-01-12T09:00:00Z"))
    bench.ask(extend("dated", 4))
    bench.admin("refund", market="gpu", client="alice", job="dated", amount=1, id="refund 1")
    bench.ask(order("last", 8))
    bench.ask(order("declined", max_price=0))
    totals = bench.view().totals
    assert min(totals.moves, totals.releases, totals.cancellations, totals.extensions), totals
    assert totals.refunds
    bench.ledger.close()
    config = folder / "slotprice.toml"
    config.write_text(toml({"ledger": {"url": url}, "markets": {"gpu": market(**TERMS)}}))
    export = slotprice("ledger", "export", "--detail", "--config", config, check=True)
    target.write_text(export.stdout)


def main():
    fixtures = FIXTURES / str(FORMAT)
    fixtures.mkdir()
    with tempfile.TemporaryDirectory() as text, Postgres() as postgres:
        folder, url = Path(text), postgres.new_database()
        sell(f"sqlite:///{folder}/ledger.db", folder, fixtures / "sqlite.csv")
        (fixtures / "ledger.sqlite").write_bytes((folder / "ledger.db").read_bytes())
        sell(url, folder, fixtures / "postgres.csv")
        options = ["--no-owner", "--rows-per-insert=100"]
        dump = subprocess.check_output([need_program("pg_dump"), *options, url], text=True)
        (fixtures / "postgres.sql").write_text(re.sub(r"(?m)^(--.*|\\.*)?\n", "", dump))


if __name__ == "__main__":
    main()
