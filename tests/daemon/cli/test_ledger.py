import csv
import io
import subprocess
from contextlib import closing
from pathlib import Path

import pytest

from daemon.ledger import make_ledger
from daemon.ledger.schema import TABLES
from tests.support.bench import Bench, make_config
from tests.support.buyer import order
from tests.support.crowd import Crowd
from tests.support.daemon import EXAMPLE_DEMAND, KNOWN_DEMAND, SLOTPRICE, market, slotprice, toml


def ledger_command(folder, url, *arguments):
    config = folder / "command.toml"
    config.write_text(toml({"ledger": {"url": url}, "markets": {"gpu": market()}}))
    return slotprice("ledger", *arguments, "--config", config)


def contents(url):
    with closing(make_ledger(make_config(url).ledger)) as ledger:
        ledger.connect(write=False)
        return {t.name: sorted(ledger.query(f"SELECT * FROM {t.name}")) for t in TABLES}


def test_the_export_has_the_documented_columns_and_no_formula(tmp_path, ledger_url):
    with Bench(make_config(ledger_url)) as bench:
        booked = bench.ask(order('plain, "quoted"', 2))
        for job in ("=1+1", "+A1", "-A1", "@SUM(A1)"):
            bench.ask(order(job), client=job)
        exported = ledger_command(tmp_path, ledger_url, "export").stdout
    header, first, *others = csv.reader(io.StringIO(exported))
    assert ",".join(header) == "market,client,job,server,start,end,length,price,currency"
    assert first == ["gpu", "alice", *(str(booked[column]) for column in header[2:])]
    assert len(others) == 4
    assert not any(cell.startswith(tuple("=+-@")) for row in others for cell in row)


def test_exporting_a_missing_ledger_says_so_and_creates_nothing(tmp_path):
    result = ledger_command(tmp_path, "sqlite:///none.db", "export")
    assert (result.returncode, result.stdout) == (2, "")
    assert "there is no ledger at" in result.stderr
    assert not list(tmp_path.glob("none*"))


def test_a_backup_taken_under_load_restores_and_sells_on(tmp_path, broker, make_daemon, ledger_url):
    markets = {"gpu": market(slot_seconds=0.02, learning=KNOWN_DEMAND)}
    daemon = make_daemon(broker, markets=markets, ledger={"url": ledger_url}).start()
    backup = tmp_path / "backup.db"
    with Crowd(broker.port) as crowd:
        crowd.wait_for_bookings(10)
        assert slotprice("ledger", "backup", backup, "--config", daemon.config).returncode == 0
        crowd.wait_for_bookings()
    rows = crowd.audit(daemon)
    daemon.stop()
    assert "exists already" in slotprice("ledger", "backup", backup, "-c", daemon.config).stderr
    restored = make_daemon(
        broker, name="restored", markets=markets, ledger={"url": "sqlite:///r.db"}
    )
    copied = slotprice("ledger", "restore", backup, "--config", restored.config, check=True)
    assert "set paused = true" in copied.stderr
    kept = restored.start().export("--detail")
    assert 10 <= len(kept) < len(rows)
    assert kept == rows[: len(kept)]
    assert restored.metric("slotprice_revenue_total") == sum(int(row["price"]) for row in kept)


def test_a_sqlite_ledger_is_copied_whole_and_only_into_an_empty_one(tmp_path, ledger_url):
    source = tmp_path / "source.db"
    keys = {"servers": ["a"], "release": True}
    with Bench(make_config(f"sqlite:///{source}", **keys)) as bench:
        bench.ask(order("declined", max_price="0"))
        bench.ask(order("released"))
        bench.ask({"type": "release", "job": "released"})
        bench.admin("new-token", client="alice")
        bench.admin("block", market="gpu", servers=["a"], **{"from": "2027-01-01T00:00:00Z"})
    bench = Bench(make_config(f"sqlite:///{source}", **keys))
    booked = bench.ask(order("booked", 8))
    bench.skip(120)
    bench.admin("block", market="gpu", servers=["a"], **{"from": "2026-01-05T12:06:00Z"})
    assert "in use" in ledger_command(tmp_path, ledger_url, "restore", source).stderr
    bench.ledger.close()
    assert ledger_command(tmp_path, ledger_url, "restore", source).returncode == 0
    assert all(contents(ledger_url).values())
    assert contents(ledger_url) == contents(f"sqlite:///{source}")
    assert "never overwritten" in ledger_command(tmp_path, ledger_url, "restore", source).stderr
    with Bench(make_config(ledger_url, **keys), bench.clock) as moved:
        assert moved.ask(order("booked", 8)) == booked | {"cancel_at": "2026-01-05T12:06:00Z"}
        assert moved.view().progress.observations == 3


def test_a_ledger_that_does_not_add_up_is_not_backed_up(tmp_path, ledger_url):
    with Bench(make_config(ledger_url)) as bench:
        bench.ask(order("a"))
        bench.ledger.query("UPDATE bookings SET price_micros = 1")
    result = ledger_command(tmp_path, ledger_url, "backup", tmp_path / "backup.db")
    assert (result.returncode, "do not add up" in result.stderr) == (2, True)
    assert not (tmp_path / "backup.db").exists()


def test_a_file_that_is_no_backup_is_named_as_such(tmp_path):
    result = ledger_command(tmp_path, "sqlite:///ledger.db", "restore", EXAMPLE_DEMAND)
    assert "is neither a backup nor a SQLite ledger" in result.stderr


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs Linux")
def test_an_export_to_a_full_disk_fails_with_one_line(tmp_path):
    with Bench(make_config(f"sqlite:///{tmp_path}/ledger.db")):
        ledger_command(tmp_path, "sqlite:///ledger.db", "export")
    command = f"{SLOTPRICE} ledger export --config {tmp_path}/command.toml > /dev/full"
    result = subprocess.run(command, shell=True, capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (1, "error: [Errno 28] No space left on device\n")


def test_check_foresees_a_clash_with_the_ledger(tmp_path):
    with Bench(make_config(f"sqlite:///{tmp_path}/ledger.db")) as bench:
        bench.ask(order("a"))
    config, results = tmp_path / "slotprice.toml", []
    for slot_seconds in (60, 30):
        config.write_text(toml({"markets": {"gpu": market(slot_seconds=slot_seconds)}}))
        results.append(slotprice("check", "--config", config))
    assert [result.returncode for result in results] == [0, 2]
    assert "markets.gpu.slot_seconds: the ledger holds this market with 60" in results[1].stderr
