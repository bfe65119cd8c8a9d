import functools
import tomllib
from contextlib import ExitStack

import pytest
import yaml

from daemon.config import LedgerConfig
from tests.deploy.image import IMAGE
from tests.deploy.sandbox import API, DEPLOY, HTTP, Sandbox, attempt, planted, read_yaml, run
from tests.support.buyer import Buyer, order
from tests.support.programs import REPO, wait_until

KUBERNETES = DEPLOY / "kubernetes"
# What the kubelet sets for the Services slotprice and slotprice-api, where service links are on.
SERVICE_LINKS = {
    "SLOTPRICE_SERVICE_HOST": "10.0.0.7",
    "SLOTPRICE_SERVICE_PORT": "80",
    "SLOTPRICE_SERVICE_PORT_HTTP": "80",
    "SLOTPRICE_PORT": "tcp://10.0.0.7:80",
    "SLOTPRICE_PORT_80_TCP": "tcp://10.0.0.7:80",
    "SLOTPRICE_PORT_80_TCP_PROTO": "tcp",
    "SLOTPRICE_PORT_80_TCP_PORT": "80",
    "SLOTPRICE_PORT_80_TCP_ADDR": "10.0.0.7",
    "SLOTPRICE_API_SERVICE_HOST": "10.0.0.8",
    "SLOTPRICE_API_PORT": "tcp://10.0.0.8:8480",
}
TOKEN_FILE = "/run/secrets/slotprice/operator-token"


@functools.cache
def rendered(folder):
    return run("kubectl", "kustomize", KUBERNETES / folder)


def resources(folder):
    """By kind, apart from the second Service, which is under its name."""
    return {
        name if (name := each["metadata"]["name"]) == "slotprice-api" else each["kind"]: each
        for each in yaml.safe_load_all(rendered(folder))
    }


def pod_spec(folder):
    return resources(folder)["StatefulSet"]["spec"]["template"]["spec"]


def start_pod(machine, folder, **variables):
    """Lay out the pod's volumes, check its config, and run its container's command."""
    pod, config_map = pod_spec(folder), resources(folder)["ConfigMap"]
    (container,) = pod["containers"]
    claims = resources(folder)["StatefulSet"]["spec"].get("volumeClaimTemplates", [])
    volumes = {claim["metadata"]["name"]: {} for claim in claims}
    volumes |= {volume["name"]: volume for volume in pod["volumes"]}
    for mount in container["volumeMounts"]:
        volume, files = volumes[mount["name"]], {}
        if "configMap" in volume:
            assert volume["configMap"]["name"] == config_map["metadata"]["name"]
            files = config_map["data"]
        elif "secret" in volume:
            assert volume["secret"]["secretName"] == resources(folder)["Secret"]["metadata"]["name"]
            files = {item["path"]: "a-long-enough-secret" for item in volume["secret"]["items"]}
        machine.folder(mount["mountPath"])
        for name, text in files.items():
            machine.write(f"{mount['mountPath']}/{name}", text)
    shipped = {item["name"]: item["value"] for item in container.get("env", ())} | SERVICE_LINKS
    config = machine.localise(container["args"][-1])
    run("slotprice", "check", "--config", config, env=machine.environment(shipped))
    assert variables.keys() <= shipped.keys() | {"SLOTPRICE_INSTANCE"}
    daemon = machine.start_daemon(IMAGE.entrypoint + container["args"], shipped | variables)
    ports = {port["name"]: port["containerPort"] for port in container["ports"]}
    assert ports == {"http": HTTP, "api": API}
    assert set(ports.values()) == set(IMAGE.ports)
    assert machine.operator(TOKEN_FILE).token == "a-long-enough-secret"
    for probe in ("startupProbe", "livenessProbe", "readinessProbe"):
        assert container[probe]["httpGet"]["port"] == "http"
        assert machine.get(container[probe]["httpGet"]["path"])
    return daemon


@pytest.mark.parametrize("folder", ["base", "postgres"])
def test_the_manifests_are_valid(tmp_path, folder):
    (tmp_path / "all.yaml").write_text(rendered(folder))
    report = run("kubernetes-validate", "--strict", tmp_path / "all.yaml")
    assert report.count(" passed ") == len(resources(folder))


def test_a_misspelt_field_is_not(tmp_path):
    (tmp_path / "all.yaml").write_text(planted(rendered("base"), "runAsNonRoot", "runAsNotRoot"))
    result = attempt("kubernetes-validate", "--strict", tmp_path / "all.yaml")
    assert result.returncode and "runAsNotRoot" in result.stdout + result.stderr


@pytest.mark.parametrize("folder", ["base", "postgres"])
def test_the_pod_is_restricted_and_runs_this_version(folder):
    pod = pod_spec(folder)
    (container,) = pod["containers"]
    context = pod["securityContext"] | container["securityContext"]
    assert context["runAsNonRoot"] and context["readOnlyRootFilesystem"]
    assert context["allowPrivilegeEscalation"] is False
    assert context["capabilities"] == {"drop": ["ALL"]}
    assert context["seccompProfile"] == {"type": "RuntimeDefault"}
    assert f"{context['runAsUser']}:{context['runAsGroup']}" == IMAGE.user
    version = tomllib.loads((REPO / "pyproject.toml").read_text())["project"]["version"]
    assert container["image"].endswith(f":{version}")
    assert not resources(folder)["Secret"].keys() & {"data", "stringData"}


def test_a_rollout_pauses_for_longer_than_a_lease_without_min_ready_seconds():
    (container,) = pod_spec("postgres")["containers"]
    assert container["readinessProbe"]["initialDelaySeconds"] > LedgerConfig().lease_seconds


def test_the_selectors_find_what_they_are_for():
    found, monitor = resources("postgres"), resources("monitoring")["ServiceMonitor"]["spec"]
    pod_labels = found["StatefulSet"]["spec"]["template"]["metadata"]["labels"]
    assert found["Service"]["spec"]["selector"] == pod_labels
    assert found["PodDisruptionBudget"]["spec"]["selector"]["matchLabels"] == pod_labels
    assert monitor["selector"]["matchLabels"] == found["Service"]["metadata"]["labels"]
    assert monitor["endpoints"][0]["port"] == found["Service"]["spec"]["ports"][0]["name"]


def test_the_api_is_served_by_ready_pods_and_only_inside_the_cluster():
    found = resources("postgres")
    api = found["slotprice-api"]["spec"]
    assert api["selector"] == found["Service"]["spec"]["selector"]
    assert (api["type"], api.get("publishNotReadyAddresses")) == ("ClusterIP", None)
    assert api["ports"] == [{"name": "api", "port": API, "targetPort": "api"}]


def test_the_prometheus_rule_holds_the_alerts():
    rule = yaml.safe_load(run("sh", KUBERNETES / "monitoring" / "prometheus-rule.sh"))
    assert rule["spec"] == read_yaml(DEPLOY / "prometheus" / "slotprice-alerts.yml")


def test_the_base_pod_sells_and_keeps_its_ledger_on_the_volume(tmp_path, broker):
    assert resources("base")["StatefulSet"]["spec"]["replicas"] == 1
    with Sandbox(tmp_path / "pod", broker.port) as machine, Buyer(broker.port) as buyer:
        start_pod(machine, "base")
        assert buyer.order("j1")["type"] == "booked"
        assert machine.operator(TOKEN_FILE).client("acme").ask(order("j2"))[0] == 201
        assert machine.path("/var/lib/slotprice/ledger.db").exists()


def test_the_overlays_pods_share_one_ledger_and_take_over(tmp_path, broker, postgres):
    database = postgres.new_database()
    with ExitStack() as stack, Buyer(broker.port) as buyer:
        pods = {}
        for name in ("slotprice-0", "slotprice-1"):
            machine = stack.enter_context(Sandbox(tmp_path / name, broker.port))
            local = {"SLOTPRICE_LEDGER__URL": database, "SLOTPRICE_INSTANCE": name}
            pods[machine] = start_pod(machine, "postgres", **local)
        booked = buyer.order("j1")
        for machine in pods:  # One of them has to pass the order on.
            client = machine.operator(TOKEN_FILE).client("acme")
            wait_until(lambda c=client: c.ask(order("j2"))[0] in (200, 201), "an order over HTTP")
        total = 'slotprice_bookings_total{market="gpu"} 2'
        (owner,) = [machine for machine in pods if total in machine.get("/metrics")]
        pods.pop(owner).process.terminate()
        (heir,) = pods
        wait_until(lambda: total in heir.get("/metrics"), "the takeover")
        assert buyer.order("j1") == booked
