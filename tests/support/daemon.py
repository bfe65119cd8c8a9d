"""The real daemon as a process, driven as an operator would."""

import csv
import io
import json
import os
import signal
import subprocess
import urllib.error
import urllib.request

from prometheus_client.parser import text_string_to_metric_families

from tests.support.forked import SLOTPRICE, can_fork, run_fork
from tests.support.programs import REPO, Server, free_port, wait_until

EXAMPLE_DEMAND = REPO / "examples" / "demand.csv"
KNOWN_DEMAND = {"mode": "off", "demand": str(EXAMPLE_DEMAND)}


def market(**keys):
    """The keys of a market section."""
    return {
        "slot_seconds": 60,
        "lengths": [1, 2, 4, 8],
        "max_delay": 12,
        "prices": {"min": 1, "max": 40, "step": 1},
        **keys,
    }


def toml(settings):
    def value(item):
        if isinstance(item, dict):
            return "{" + ", ".join(f"{json.dumps(k)} = {value(v)}" for k, v in item.items()) + "}"
        if isinstance(item, list):
            return f"[{', '.join(map(value, item))}]"
        return json.dumps(item)

    return "".join(f"{key} = {value(item)}\n" for key, item in settings.items())


def slotprice(*arguments, check=False, **options):
    command = [SLOTPRICE, *map(str, arguments)]
    if can_fork(command, **options):
        result = run_fork(command, timeout=120, **options)
    else:
        result = subprocess.run(command, capture_output=True, text=True, timeout=120, **options)
    assert not (check and result.returncode), result.stderr
    return result


class Daemon(Server):
    """`settings` are config sections; by default there is one market, gpu, with known demand."""

    def __init__(self, folder, broker_port, name="daemon", env=None, **settings):
        port = free_port()
        self.config = folder / f"{name}.toml"
        self.settings = {
            "instance": name,
            "mqtt": {"url": f"mqtt://127.0.0.1:{broker_port}"},
            "http": {"listen": f"127.0.0.1:{port}"},
            "markets": {"gpu": market(learning=KNOWN_DEMAND)},
            **settings,
        }
        self.settings = {key: value for key, value in self.settings.items() if value is not None}
        self.config.write_text(toml(self.settings))
        self.url = f"http://127.0.0.1:{port}"
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"} | (env or {})
        command = [SLOTPRICE, "run", "--config", self.config]
        super().__init__(command, port, folder / f"{name}.log", env=environment)

    def start(self):
        self.spawn()
        self.wait_ready()
        return self

    def wait_ready(self, ready=True):
        status = 200 if ready else 503
        wait_until(lambda: self._alive() and self.get("/readyz")[0] == status, f"/readyz {status}")

    def stop(self):
        self.process.terminate()
        return self.process.wait(timeout=30)

    def rewrite(self, **settings):
        self.config.write_text(toml(self.settings | settings))

    def reload(self, **settings):
        """Rewrite the config, send SIGHUP, and return the log line that says how it went."""
        before = len(self._reloads())
        self.rewrite(**settings)
        self.process.send_signal(signal.SIGHUP)
        return wait_until(lambda: self._reloads()[before:], "the reload")[0]

    def get(self, path):
        try:
            with urllib.request.urlopen(self.url + path, timeout=10) as response:
                return response.status, response.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()
        except OSError:
            return None, ""

    def samples(self, name, **labels):
        return [
            sample
            for family in text_string_to_metric_families(self.get("/metrics")[1])
            for sample in family.samples
            if sample.name == name and labels.items() <= sample.labels.items()
        ]

    def metric(self, name, **labels):
        """The sum of the matching series."""
        return sum(sample.value for sample in self.samples(name, **labels))

    def events(self, *names):
        lines = self.log().splitlines(keepends=True)
        events = [json.loads(line) for line in lines if line.endswith("\n")]
        return [event for event in events if not names or event["event"] in names]

    def export(self, *options):
        return self._ledger_csv("export", *options)

    def statement(self):
        return self._ledger_csv("statement", "--format", "csv")

    def _ledger_csv(self, *arguments):
        result = slotprice("ledger", *arguments, "--config", self.config)
        assert result.returncode == 0, result.stderr
        return list(csv.DictReader(io.StringIO(result.stdout)))

    def _reloads(self):
        return self.events("config reloaded", "reload refused; keeping the old config")
