"""The Compose stack as plain processes. Grafana's part is played by sending its queries."""

import json
import math
import re
import urllib.parse
import urllib.request

import pytest

from tests.deploy.dashboard import TARGETS, VARIABLES, fill
from tests.deploy.image import IMAGE
from tests.deploy.sandbox import DEPLOY, MQTT, Sandbox, attempt, planted, read_yaml, run, tool
from tests.support.buyer import Listener
from tests.support.programs import find_program, free_port, wait_until

COMPOSE = DEPLOY / "compose" / "compose.yaml"
SERVICES = read_yaml(COMPOSE)["services"]


def mounts(service):
    """The source of each mount, by its target."""
    return {mount.split(":")[1]: mount.split(":")[0] for mount in SERVICES[service]["volumes"]}


def prepare(machine, service):
    """Mount the service's volumes, and return its command."""
    for target, source in mounts(service).items():
        if source.startswith("."):
            machine.copy(COMPOSE.parent / source, target)
        else:
            machine.folder(target)
    command = SERVICES[service].get("entrypoint") or SERVICES[service].get("command", [])
    return [word.replace("$$", "$") for word in command]


def make_passwords(machine):
    tool("mosquitto_passwd")
    run(*map(machine.localise, prepare(machine, "passwords")))


def start_broker(machine):
    return machine.spawn("mosquitto", prepare(machine, "mosquitto"), port=machine.ports[MQTT])


@pytest.fixture
def machine(tmp_path):
    with Sandbox(tmp_path) as machine:
        make_passwords(machine)
        yield machine


def test_compose_accepts_the_file(tmp_path):
    has_plugin = find_program("docker") and not attempt("docker", "compose", "version").returncode
    compose = ["docker", "compose"] if has_plugin else ["docker-compose"]
    assert "buyer-builds" in run(*compose, "-f", COMPOSE, "config")
    (tmp_path / "compose.yaml").write_text(planted(COMPOSE.read_text(), "read_only", "readonly"))
    assert "readonly" in attempt(*compose, "-f", tmp_path / "compose.yaml", "config").stderr


def test_only_loopback_is_published_and_each_service_has_only_its_secrets():
    made = {source: target for target, source in mounts("passwords").items()}
    readers = {}
    for name, service in SERVICES.items():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))
        for target, source in mounts(name).items():
            assert not source.startswith(".") or (COMPOSE.parent / source).exists()
            if source in made and name != "passwords":
                assert target == made[source]
                readers.setdefault(source, []).append(name)
    assert readers == {
        "broker-access": ["mosquitto"],
        "daemon-secrets": ["slotprice"],
        "buyer-secrets": ["buyer-research", "buyer-builds"],
        "grafana-secrets": ["grafana"],
    }


def test_grafana_is_pointed_at_the_dashboard_prometheus_and_its_password(machine):
    prepare(machine, "grafana")
    variables = SERVICES["grafana"]["environment"]
    assert machine.path(variables["GF_SECURITY_ADMIN_PASSWORD__FILE"]).read_text().strip()
    provisioning = machine.path("/etc/grafana/provisioning")
    (provider,) = read_yaml(provisioning / "dashboards" / "slotprice.yaml")["providers"]
    home = variables["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"]
    assert list(machine.path(provider["options"]["path"]).iterdir()) == [machine.path(home)]
    (source,) = read_yaml(provisioning / "datasources" / "slotprice.yaml")["datasources"]
    assert source["type"] == VARIABLES["datasource"]["query"]
    host, port = source["url"].removeprefix("http://").split(":")
    assert SERVICES[host]["ports"][0].endswith(f":{port}")


def test_passwords_outlast_a_restart_and_strangers_stay_out(machine):
    secret = machine.path("/run/secrets/buyers/research").read_text().strip()
    make_passwords(machine)
    assert secret not in machine.path("/etc/mosquitto/slotprice/passwords").read_text()
    port = start_broker(machine).port
    publish = ("mosquitto_pub", "-h", "127.0.0.1", "-p", port, "-t", "t", "-m", "m")
    run(*publish, "-u", "research", "-P", secret)
    for login in ((), ("-u", "builds", "-P", secret)):
        assert "not authorised" in attempt(*publish, *login).stderr


def test_a_bad_user_name_changes_nothing(machine):
    script, secret = machine.path("/deploy/mosquitto/add-user.sh"), machine.path("/secret")
    for name in ("", "-c", "a:b", "a/+"):
        assert attempt("sh", script, name, secret).returncode == 2
    assert not secret.exists()


def test_the_broker_keeps_bookings_for_a_runner_that_is_away(machine):
    runner, daemon = machine.path("/runner"), machine.path("/run/secrets/daemon/slotprice")
    run("sh", machine.path("/deploy/mosquitto/add-user.sh"), "runner", runner)
    port, topic = start_broker(machine).port, "slotprice/v1/gpu/bookings"

    def listen():
        login = ("runner", runner.read_text().strip())
        return Listener(port, topic, session="r", setup=lambda mqtt: mqtt.username_pw_set(*login))

    with listen():
        pass
    bookings = range(1500)  # Mosquitto's default keeps 1,000.
    login = ("-u", "slotprice", "-P", daemon.read_text().strip())
    publish = ("mosquitto_pub", "-h", "127.0.0.1", "-p", port, "-t", topic, "-q", 1, "-l")
    run(*publish, *login, input="".join(f"{number}\n" for number in bookings))
    with listen() as listener:
        wait_until(lambda: listener.payloads() == list(bookings), "every booking", 20)


def start_prometheus(machine):
    """Returns a function that gives a query's series."""
    prepare(machine, "prometheus")
    port = free_port()
    flags = [
        "--config.file=/etc/prometheus/prometheus.yml",
        f"--web.listen-address=127.0.0.1:{port}",
    ]
    machine.spawn("prometheus", [tool("prometheus"), *flags, "--storage.tsdb.path=tsdb"], port=port)
    wait_until(
        lambda: "Server is ready" in machine.path("/prometheus.log").read_text(), "Prometheus"
    )

    def query(expression):
        url = (
            f"http://127.0.0.1:{port}/api/v1/query?{urllib.parse.urlencode({'query': expression})}"
        )
        with urllib.request.urlopen(url) as response:
            found = json.load(response)["data"]["result"]
        return [series["metric"] for series in found if math.isfinite(float(series["value"][1]))]

    return query


def test_the_stack_learns_and_sells_and_every_dashboard_query_has_data(machine):
    start_broker(machine)
    prepare(machine, "slotprice")
    run("slotprice", "check", "--config", machine.path(IMAGE.command[-1]))
    machine.start_daemon(IMAGE.entrypoint + IMAGE.command)
    buyers = [
        machine.spawn(name, prepare(machine, name), service["environment"])
        for name, service in SERVICES.items()
        if name.startswith("buyer")
    ]
    assert machine.operator().client("acme").get("/v1/markets/gpu/menu")[0] == 200
    query = start_prometheus(machine)

    wanted = {
        fill(target["expr"]): re.findall(r"{{(\w+)}}", target["legendFormat"])
        for targets in TARGETS.values()
        for target in targets
        if "slotprice_estimate_" not in target["expr"]  # The first comes after minutes of selling.
    }
    for name in ("job", "market"):
        selector, label = re.fullmatch(
            r"label_values\((.*), (\w+)\)", VARIABLES[name]["query"]
        ).groups()
        wanted[fill(selector)] = [label]
    for expression, labels in wanted.items():
        found = wait_until(lambda e=expression: query(e), expression, 120)
        assert set(labels) <= found[0].keys(), expression
    assert query("slotprice_misspelt_total") == []
    wait_until(lambda: all('"booked"' in buyer.log() for buyer in buyers), "each buyer to book")

    rules = machine.path("/etc/prometheus/slotprice-alerts.yml").read_text()
    for selector in set(re.findall(r"slotprice_(?!runner_)\w+(?:{.*?})?", rules)):
        # No request has failed, so another status has to stand in.
        found = query(selector.replace('"5.."', '"2.."'))
        assert found, f"an alert reads {selector}, which the daemon does not export"
    wait_until(lambda: not query('ALERTS{severity="critical"}'), "no alert to be pending")
    metrics = machine.get("/metrics")
    run("promtool", "check", "metrics", input=metrics)
    faulty = metrics.replace("slotprice_revenue_total", "slotprice_revenue")
    assert attempt("promtool", "check", "metrics", input=faulty).returncode
