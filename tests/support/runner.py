"""The real runner as a process, on a daemon's config, and the buyer's commands."""

import json
import os

from tests.support.daemon import SLOTPRICE, Daemon, slotprice
from tests.support.programs import Server, free_port

ONE_PRICE = {"min": 5, "max": 5, "step": 1}


class Runner(Daemon):
    def __init__(self, daemon, env=None, interval_seconds=60):
        """By default it compares so seldom that only the bookings topic can wake it in time."""
        port, self.config, self.settings = free_port(), daemon.config, daemon.settings
        self.url = f"http://127.0.0.1:{port}"
        self.environment = os.environ | (env or {})
        self.environment["SLOTPRICE_RUNNER__LISTEN"] = f"127.0.0.1:{port}"
        self.environment["SLOTPRICE_RUNNER__INTERVAL_SECONDS"] = str(interval_seconds)
        command, log = (
            [SLOTPRICE, "runner", "--config", self.config],
            self.config.with_name("runner.log"),
        )
        Server.__init__(self, command, port, log, env=self.environment)

    def dry_run(self):
        return slotprice("runner", "--config", self.config, "--dry-run", env=self.environment)

    def causes(self):
        return [event["cause"] for event in self.events("a booking cannot be honoured")]


def shop(broker, *arguments, client="alice", **options):
    """Runs `menu`, `buy` or `release`."""
    market = "--broker", f"mqtt://127.0.0.1:{broker.port}", "--market", "gpu", "--client", client
    return slotprice(arguments[0], *market, *arguments[1:], **options)


def bought(broker, *arguments, client="alice"):
    result = shop(broker, "buy", "--json", "--max-price", 99, *arguments, client=client)
    assert result.returncode == 0, result.stdout + result.stderr
    return json.loads(result.stdout)
