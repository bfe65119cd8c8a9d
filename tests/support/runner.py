"""The real runner as a process, on a daemon's config, and the buyer's commands."""

import json
import os
import sys
from contextlib import suppress
from datetime import datetime

import psutil

from tests.support.daemon import SLOTPRICE, Daemon, market, slotprice
from tests.support.programs import Server, free_port, wait_until

ONE_PRICE = {"min": 5, "max": 5, "step": 1}
_PRICED = {"prices": None, "per_hour": {"today": 60, "min": 60, "max": 60}, "extend": True}
# Notes each call, and then fails or hangs if there is a file that says so.
_HOOK = """
import json, os, sys, time
folder, kind = sys.argv[1:]
given = {k.removeprefix("SLOTPRICE_BOOKING_"): v for k, v in os.environ.items() if "SLOTPRICE" in k}
with open(f"{folder}/calls", "a") as calls:
    calls.write(json.dumps({"kind": kind, "at": time.time(), "pid": os.getpid(), **given}) + "\\n")
while any(os.path.exists(f"{folder}/hang-{kind}{end}") for end in ("", "-" + given["CLIENT"])):
    time.sleep(0.1)
sys.exit("no luck" if os.path.exists(f"{folder}/fail-{kind}") else 0)
"""


def lending(folder, servers=("a",), timeout_seconds=600, warn_before=None):
    """A market whose commands note their calls. With `warn_before` it has all four commands."""
    kinds = "start", "end", *(("extend", "warn") if warn_before else ())
    commands = {kind: [sys.executable, "-Sc", _HOOK, str(folder), kind] for kind in kinds}
    commands["timeout_seconds"] = timeout_seconds
    if warn_before:
        commands["warn_before"] = warn_before
    terms = {"slot_seconds": 0.5, "lengths": [1, 30, 1000], "max_delay": 1100, "prices": ONE_PRICE}
    return {"gpu": market(**terms, servers=list(servers), release=True, commands=commands)}


class Calls:
    """What the commands of `lending` have noted. Those that still hang end with the block."""

    def __init__(self, folder):
        self._file = folder / "calls"
        self._file.touch()

    def __call__(self, count):
        """All of them, once there are that many."""
        wait_until(lambda: len(self._read()) >= count, f"{count} calls")
        return self._read()

    def order(self):
        return [(each["kind"], each["JOB"]) for each in self._read()]

    def _read(self):
        return [json.loads(line) for line in self._file.read_text().split("\n")[:-1]]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for call in self._read():
            with suppress(psutil.NoSuchProcess):
                if str(self._file.parent) in (process := psutil.Process(call["pid"])).cmdline():
                    process.kill()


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
    where = "--broker", f"mqtt://127.0.0.1:{broker.port}", "--market", "gpu", "--client", client
    return slotprice(arguments[0], *where, *arguments[1:], **options)


def bought(broker, *arguments, client="alice"):
    result = shop(broker, "buy", "--json", "--max-price", 99, *arguments, client=client)
    assert result.returncode == 0, result.stdout + result.stderr
    return json.loads(result.stdout)


def priced(sections, **keys):
    keys = sections["gpu"] | _PRICED | keys
    return {"gpu": {key: value for key, value in keys.items() if value is not None}}


def order(api, job, length, **fields):
    request = {
        "type": "order",
        "job": job,
        "length": length,
        "max_price": "9999",
        "max_delay": 5,
        **fields,
    }
    status, booking = api.ask(request)
    assert status == 201, booking
    return booking


def extend(api, job, length):
    _, reply = api.ask({"type": "extend", "job": job, "length": length, "max_price": "9999"})
    assert reply["type"] == "extended", reply
    return reply


def seconds(time):
    return datetime.fromisoformat(time).timestamp()


def present(api, job):
    return api.ask({"type": "status", "job": job})[1]


def faults(operator):
    """Each server that is blocked, with the cause."""
    blocks = operator.get("/v1/admin/markets/gpu/servers")[1]["blocks"]
    return {server: block["source"] for block in blocks for server in block["servers"]}
