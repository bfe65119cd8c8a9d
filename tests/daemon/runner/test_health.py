"""The operator's own commands say what cannot be sold, and their failures are refunded."""

import time

import pytest

from tests.support.api import ApiDaemon
from tests.support.daemon import slotprice
from tests.support.programs import wait_until
from tests.support.runner import Calls, Runner, faults, lending, order, present, priced, seconds

# Exits with the status in the server's file, if it has one.
_HEALTH = 'f=$0/$SLOTPRICE_SERVER_HOST; [ -s $f ] || exit 0; printf "too\\033 hot"; exit $(cat $f)'


@pytest.fixture
def daemon(tmp_path):
    sold = priced(lending(tmp_path, servers="ab"), book_ahead="1d")
    sold["gpu"]["commands"] |= {"health": ["sh", "-c", _HEALTH, str(tmp_path)], "confirm_after": 1}
    with ApiDaemon(tmp_path, markets=sold) as daemon:
        daemon.wait_ready()
        yield daemon


def test_an_unfit_server_is_not_sold_and_only_a_broken_one_ends_its_booking(tmp_path, daemon):
    operator = daemon.operator()
    acme = operator.client("acme")
    with Runner(daemon, interval_seconds=0.2), Calls(tmp_path) as calls:
        running = order(acme, "running", 1000)
        order(acme, "next", 30, start_at=running["end"])
        calls(1)
        (tmp_path / "a").write_text("1")
        wait_until(lambda: present(acme, "next")["hosts"] == ["b"], "the move")
        assert faults(operator) == {"a": "unhealthy"}
        said = slotprice("runner", "--check", "--config", daemon.config).stdout
        assert "warning: " in said and "a fails its health command" in said and "\033" not in said
        assert present(acme, "running")["type"] == "booked"

        (tmp_path / "a").write_text("2")
        assert calls(2)[1]["kind"] == "end"
        failed = present(acme, "running")
        assert (failed["cause"], failed["refund"]) == ("failure", failed["price"])
        (tmp_path / "a").unlink()
        wait_until(lambda: not faults(operator), "the server to return")


def test_a_start_that_keeps_failing_or_was_missed_is_refunded_once_the_daemon_is_back(
    tmp_path, daemon
):
    acme = daemon.operator().client("acme")
    (tmp_path / "fail-start").touch()
    with Runner(daemon, interval_seconds=0.2) as runner, Calls(tmp_path):
        order(acme, "failing", 1000)
        wait_until(lambda: runner.events("a booking has failed"), "the failure")
        runner.kill()
        missed = order(acme, "missed", 1)
        assert daemon.stop() == 0
        wait_until(lambda: time.time() > seconds(missed["end"]), "its end")
        runner.spawn()
        wait_until(lambda: "missed" in (tmp_path / "runner.json").read_text(), "it to be noted")
        runner.kill()
        daemon.start()
        runner.spawn()
        wait_until(lambda: present(acme, "missed")["type"] == "cancelled", "the refund")
    assert present(acme, "failing")["cause"] == present(acme, "missed")["cause"] == "failure"
    assert "no luck" not in str(acme.get("/v1/account/entries"))
    assert acme.get("/v1/account")[1]["balances"] == {"USD": "0"}
