"""TLS, passwords and the shipped ACL, against Mosquitto."""

import asyncio
import os
import socket
import subprocess
import sys
from contextlib import ExitStack

import psutil
import pytest

from daemon.config import load_config
from daemon.service.service import Service
from tests.support.brokers import mosquitto, mosquitto_on_every_transport
from tests.support.buyer import Buyer, Listener, order
from tests.support.programs import REPO, free_port, need_program, wait_until

SECRET = "c0rrect-h0rse"


@pytest.fixture
def guarded(tmp_path):
    passwords = tmp_path / "passwords"
    passwords.touch()
    for user in ("slotprice", "runner", "alice", "bob"):
        subprocess.run(
            [need_program("mosquitto_passwd"), "-b", passwords, user, SECRET], check=True
        )
    acl = REPO / "deploy" / "mosquitto" / "acl"
    with mosquitto(tmp_path, f"password_file {passwords}\nacl_file {acl}") as broker:
        yield broker


def login(user):
    return {"setup": lambda mqtt: mqtt.username_pw_set(user, SECRET)}


def refusal(daemon):
    daemon.spawn()
    cause = wait_until(lambda: daemon.events("no broker"), "a refusal")[0]["cause"]
    assert daemon.get("/readyz") == (503, "broker: not connected\n")
    return cause


def test_a_buyer_cannot_send_as_another_read_its_replies_or_forge_a_menu(guarded, make_daemon):
    url = f"mqtt://slotprice:{SECRET}@127.0.0.1:{guarded.port}"
    daemon = make_daemon(guarded, mqtt={"url": url}).start()
    with ExitStack() as clients:
        alice = clients.enter_context(Buyer(guarded.port, "alice", **login("alice")))
        menus = clients.enter_context(
            Listener(guarded.port, "slotprice/v1/+/menu", **login("alice"))
        )
        runner = clients.enter_context(Listener(guarded.port, "#", **login("runner")))
        # Bob even takes Alice's name as his client id.
        bob = clients.enter_context(Listener(guarded.port, "#", session="alice", **login("bob")))
        for topic in ("gpu/menu", "gpu/reply/alice", "gpu/bookings", "status/daemon"):
            bob.mqtt.publish(f"slotprice/v1/{topic}", '{"job": "forged"}', qos=1, retain=True)
        as_alice = clients.enter_context(Buyer(guarded.port, "alice", **login("bob")))
        as_alice.send(order("forged")).wait_for_publish()
        assert alice.order("real")["type"] == "booked"
        clients.enter_context(Buyer(guarded.port, "bob", **login("bob"))).order("bob's")
        for listener in (bob, runner):
            wait_until(lambda seen=listener: "bob's" in str(seen.received), "the last message")
        wait_until(menus.payloads, "the real menu")
    assert [row["job"] for row in daemon.export()] == ["real", "bob's"]
    assert "forged" not in str([alice.received, menus.received, runner.received])
    assert "real" not in str([bob.received, as_alice.received])


def test_a_wrong_password_says_so_and_no_secret_is_shown(guarded, make_daemon, tmp_path):
    secret_file = tmp_path / "secret"
    secret_file.write_text("wr0ng-h0rse\n")
    mqtt = {"url": f"mqtt://127.0.0.1:{guarded.port}", "username": "slotprice"}
    daemon = make_daemon(guarded, mqtt=mqtt | {"password_file": "secret"}, log={"level": "debug"})
    assert "refused the user name or password" in refusal(daemon)
    secret_file.write_text(f"{SECRET}\r\n")
    daemon.wait_ready()
    assert "h0rse" not in daemon.log() + daemon.get("/")[1] + daemon.get("/metrics")[1]


@pytest.fixture
def tls(tmp_path):
    with mosquitto_on_every_transport(tmp_path) as broker:
        yield broker


CLIENT_CERTIFICATE = {"cert_file": "client.pem", "key_file": "client.key"}


@pytest.mark.parametrize(
    ("scheme", "keys"),
    [
        ("mqtts", {"ca_file": "ca.pem", **CLIENT_CERTIFICATE}),
        ("mqtts", {"verify": False, **CLIENT_CERTIFICATE}),
        ("wss", {"ca_file": "ca.pem", **CLIENT_CERTIFICATE}),
        ("ws", {}),
    ],
)
def test_it_sells_over_each_transport(tls, make_daemon, scheme, keys):
    make_daemon(tls, mqtt={"url": tls.urls[scheme], **keys}).start()
    with Buyer(tls.port) as buyer:
        assert buyer.order("a")["type"] == "booked"


def test_an_unknown_authority_is_refused_by_default(tls, make_daemon):
    daemon = make_daemon(tls, mqtt={"url": tls.urls["mqtts"], **CLIENT_CERTIFICATE})
    assert "certificate verify failed" in refusal(daemon)


def test_a_certificate_for_another_host_is_refused(tls, make_daemon):
    url = tls.urls["mqtts"].replace("127.0.0.1", "localhost")
    daemon = make_daemon(tls, mqtt={"url": url, "ca_file": "ca.pem", **CLIENT_CERTIFICATE})
    assert "Hostname mismatch" in refusal(daemon)


def test_a_missing_client_certificate_is_named(tls, make_daemon):
    mqtt = {"url": tls.urls["mqtts"], "ca_file": "ca.pem", "timeout_seconds": 0.5}
    assert "certificate" in refusal(make_daemon(tls, mqtt=mqtt))


def test_a_twin_is_refused_under_the_shipped_acl(guarded, make_daemon):
    mqtt = {"url": f"mqtt://slotprice:{SECRET}@127.0.0.1:{guarded.port}"}
    first = make_daemon(guarded, mqtt=mqtt).start()
    twin = make_daemon(guarded, name="twin", mqtt=mqtt, ledger={"url": "sqlite:///twin.db"}).spawn()
    wait_until(lambda: "another ledger" in twin.get("/readyz")[1], "the refusal")
    with Buyer(guarded.port, "alice", **login("alice")) as alice:
        assert alice.order("a")["type"] == "booked"
    assert (len(first.export()), twin.export()) == (1, [])


def test_an_acl_that_hides_the_menu_is_warned_of_and_stops_no_sale(tmp_path, make_daemon):
    acl = tmp_path / "acl"
    acl.write_text("topic write #\ntopic read slotprice/v1/+/+/+\n")
    with mosquitto(tmp_path, f"allow_anonymous true\nacl_file {acl}") as broker:
        daemon = make_daemon(broker).start()
        with Buyer(broker.port) as buyer:
            assert buyer.order("a")["type"] == "booked"
    assert "cannot read the menu back" in daemon.log()


def test_nagles_algorithm_is_off_over_a_websocket(tls, make_daemon):
    config = load_config(make_daemon(tls, mqtt={"url": tls.urls["ws"]}).config)

    async def run_and_look():
        service = Service(config)
        running = asyncio.create_task(service.run())
        while service.obstacles() and not running.done():
            await asyncio.sleep(0.02)
        connections = psutil.Process().net_connections()
        (ours,) = (each for each in connections if each.raddr[1:] == (config.mqtt.port,))
        with socket.socket(fileno=os.dup(ours.fd)) as line:
            no_delay = line.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)
        service.stop()
        await running
        return no_delay

    assert asyncio.run(run_and_look())


def test_an_authority_without_key_usage_is_explained_and_both_remedies_work(tmp_path, make_daemon):
    def openssl(arguments):
        command = [need_program("openssl"), *arguments.split()]
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)

    # As in mosquitto-tls(7).
    authority = "req -new -x509 -extensions v3_ca -subj /CN=authority -out ca.crt"
    openssl(f"{authority} -nodes -keyout ca.key")
    openssl("req -new -nodes -subj /CN=localhost -keyout server.key -out server.csr")
    openssl("x509 -req -in server.csr -CA ca.crt -CAkey ca.key -CAcreateserial -out server.crt")
    port = free_port()
    files = f"certfile {tmp_path}/server.crt\nkeyfile {tmp_path}/server.key"
    with mosquitto(tmp_path, f"allow_anonymous true\nlistener {port} 127.0.0.1\n{files}") as broker:
        mqtt = {"url": f"mqtts://localhost:{port}", "ca_file": "ca.crt"}
        lenient = make_daemon(broker, mqtt=mqtt | {"strict_x509": False}).start()
        lenient.stop()
        as_python_3_13 = {"strict_x509": True} if sys.version_info < (3, 13) else {}
        strict = make_daemon(broker, mqtt=mqtt | as_python_3_13)
        cause = refusal(strict)
        assert "key usage" in cause and "mqtt.strict_x509 = false" in cause
        openssl(f"{authority} -key ca.key {cause.split('`')[1]}")
        strict.wait_ready()
