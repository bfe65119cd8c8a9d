import re
import shlex
import signal
import socketserver
import subprocess
import threading
from contextlib import contextmanager

import pytest

from daemon.service.supervise import STOP_SECONDS
from tests.deploy.sandbox import DEPLOY, HTTP, VENV_BIN, Sandbox, attempt, planted, run
from tests.support.buyer import order
from tests.support.programs import wait_until

UNIT = (DEPLOY / "systemd" / "slotprice.service").read_text()
CONFIG = "/etc/slotprice/slotprice.toml"


def settings(key, unit=UNIT):
    return re.findall(rf"^{key}=(.*)$", unit.replace("\\\n", ""), re.MULTILINE)


@pytest.fixture
def host(tmp_path, broker):
    """A machine after the install steps of the manual."""
    with Sandbox(tmp_path / "host", broker.port) as host:
        (host.folder("/opt/slotprice") / "bin").symlink_to(VENV_BIN)
        host.copy(DEPLOY / "systemd" / "slotprice.toml", CONFIG)
        host.folder(f"/var/lib/{settings('StateDirectory')[0]}")
        yield host


@contextmanager
def notify_socket(address):
    """Yields a function that waits for states. Like systemd, it reads all the time."""
    heard = []

    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            heard.extend(self.request[0].decode().splitlines())

    def hear(*states):
        for state in states:
            wait_until(lambda state=state: state in heard, state)
            del heard[: heard.index(state) + 1]

    with socketserver.UnixDatagramServer(f"\0{address}", Handler) as server:
        threading.Thread(target=server.serve_forever).start()
        try:
            yield hear
        finally:
            server.shutdown()


def analyze(host, unit, *arguments):
    return attempt("systemd-analyze", *arguments, host.write("/slotprice.service", unit))


def test_systemd_accepts_the_unit(host):
    verify = ("verify", "--recursive-errors=no")
    result = analyze(host, UNIT, *verify)
    assert result.returncode == 0, result.stderr
    assert analyze(host, planted(UNIT, "WatchdogSec", "WatchdogSecs"), *verify).returncode


def test_its_exposure_is_at_most_2(host):
    security = ("security", "--offline=true", "--threshold=20")
    result = analyze(host, UNIT, *security)
    assert result.returncode == 0, result.stdout
    assert analyze(host, planted(UNIT, "CapabilityBoundingSet=\n", ""), *security).returncode


def test_its_commands_start_reload_and_stop_the_daemon_as_systemd_expects(host):
    for credential in settings("LoadCredential"):
        host.write(f"/credentials/{credential.partition(':')[0]}", "a password\n")
    variables = dict(
        line.replace("%d", str(host.path("/credentials"))).split("=", 1)
        for line in settings("Environment")
    )
    address = f"slotprice-test-{host.ports[HTTP]}"
    hear = host.enter_context(notify_socket(address))
    variables |= {"NOTIFY_SOCKET": f"@{address}", "WATCHDOG_USEC": "400000"}

    def reload():
        commands = " && ".join(settings("ExecReload")).replace("$MAINPID", str(daemon.pid))
        options = {"env": host.environment(variables), "capture_output": True, "text": True}
        return subprocess.run(["sh", "-c", host.localise(commands)], **options)

    daemon = host.spawn("daemon", shlex.split(settings("ExecStart")[0]), variables).process
    hear("READY=1")
    assert host.get("/readyz")
    assert host.path("/var/lib/slotprice/ledger.db").exists()
    hear("STATUS=selling", "WATCHDOG=1", "WATCHDOG=1")

    good = (DEPLOY / "systemd" / "slotprice.toml").read_text()
    host.write(CONFIG, good + "paused = true\n")
    assert reload().returncode == 0
    hear("RELOADING=1", "READY=1")
    assert 'slotprice_paused{market="gpu"} 1' in host.get("/metrics")
    host.write(CONFIG, good + "pause = true\n")
    refused = reload()
    assert refused.returncode == int(settings("RestartPreventExitStatus")[0])
    assert "markets.gpu.pause" in refused.stderr

    daemon.send_signal(signal.SIGTERM)
    hear("STOPPING=1")
    assert daemon.wait(30) == 0


def test_the_shipped_config_passes_check():
    assert "is valid." in run("slotprice", "check", "--config", DEPLOY / "systemd/slotprice.toml")


@pytest.mark.parametrize("wants_broker", [True, False])
def test_it_sells_with_no_broker_and_the_alerts_hear_of_that_only_if_it_wants_one(
    tmp_path, wants_broker
):
    config = (DEPLOY / "systemd" / "slotprice.toml").read_text()
    with Sandbox(tmp_path) as host:
        host.write(CONFIG, planted(config, "[mqtt]", f"[mqtt]\nenabled = {wants_broker}".lower()))
        host.folder("/var/lib/slotprice")
        host.start_daemon(["slotprice", *shlex.split(settings("ExecStart")[0])[1:]])
        assert host.operator().client("acme").ask(order("j1"))[0] == 201
        metrics = host.get("/metrics")
    for series in ("slotprice_broker_connected 0", "slotprice_published_through{"):
        assert (f"\n{series}" in metrics) == wants_broker


def test_the_unit_outlives_a_worker_that_is_killed_for_memory():
    assert settings("OOMPolicy") == ["continue"]


def test_systemd_waits_longer_than_a_stop_can_take():
    assert int(settings("TimeoutStopSec")[0]) > STOP_SECONDS


def test_the_runners_unit_keeps_the_files_of_the_processes_that_it_keeps():
    unit = (DEPLOY / "systemd" / "slotprice-runner.service").read_text()
    assert settings("KillMode", unit) == ["process"]
    # With each of these, systemd removes something when the unit stops.
    for key in ("PrivateTmp", "DynamicUser", "RuntimeDirectory", "RemoveIPC"):
        assert not settings(key, unit)
    assert {"/tmp", "/var/tmp"} <= set(" ".join(settings("ReadWritePaths", unit)).split())


def test_the_runners_unit_is_accepted_and_its_command_gets_ready(host):
    unit = (DEPLOY / "systemd" / "slotprice-runner.service").read_text()
    result = analyze(host, unit, "verify", "--recursive-errors=no")
    assert result.returncode == 0, result.stderr
    host.write("/credentials/runner-password", "a password\n")
    host.folder(f"/var/lib/{settings('StateDirectory', unit)[0]}")
    config = (DEPLOY / "systemd" / "slotprice.toml").read_text()
    host.write(CONFIG, config + 'commands = { start = ["true"] }\n')
    lines = settings("Environment", unit)
    variables = dict(
        line.replace("%d", str(host.path("/credentials"))).split("=", 1) for line in lines
    )
    hear = host.enter_context(notify_socket(address := f"slotprice-runner-{host.ports[HTTP]}"))
    variables |= {"NOTIFY_SOCKET": f"@{address}", "SLOTPRICE_RUNNER__LISTEN": "127.0.0.1:0"}
    runner = host.spawn("runner", shlex.split(settings("ExecStart", unit)[0]), variables).process
    hear("READY=1")
    assert host.path("/var/lib/slotprice-runner/runner.json.lock").exists()
    runner.send_signal(signal.SIGTERM)
    hear("STOPPING=1")
    assert runner.wait(30) == 0
