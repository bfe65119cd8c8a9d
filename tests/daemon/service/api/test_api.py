"""The HTTP API of a real daemon, as clients and the operator use it."""

import socket
import ssl
from contextlib import ExitStack

import pytest
import trustme

from tests.support.api import Api, ApiDaemon
from tests.support.buyer import Buyer, order, release, status
from tests.support.daemon import KNOWN_DEMAND, market, slotprice
from tests.support.programs import wait_until

MARKETS = {"gpu": market(learning=KNOWN_DEMAND, servers=64, release=True, book_ahead="30d")}


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    with ApiDaemon(tmp_path_factory.mktemp("api"), markets=MARKETS) as running:
        yield running


@pytest.fixture
def operator(daemon):
    return daemon.operator()


def test_an_order_is_booked_once_and_can_be_looked_up(operator):
    client, job = operator.client("orders"), "a/b {c} 100%?#é"
    assert client.ask(status(job))[0] == 404
    created, booked = client.ask(order(job, 2))
    assert (created, booked["job"]) == (201, job)
    assert client.ask(order(job, 2)) == client.ask(status(job)) == (200, booked)
    assert client.ask(order(job, 4))[1]["code"] == "conflict"
    assert client.ask(order("cheap", max_price=0)) == (
        409,
        {"type": "declined", "job": "cheap", "reason": "price"},
    )
    assert client.ask(release(job))[1]["type"] == "released"
    assert client.get("/v1/account")[1]["balances"] == {"USD": f"-{booked['price']}"}


@pytest.mark.parametrize(
    ("method", "path", "body", "expected", "words"),
    [
        ("PUT", "/v1/markets/gpu/bookings/j", {"length": 1}, 400, "max_price: must be"),
        ("PUT", "/v1/markets/gpu/bookings/j", b"{", 400, "payload: must be JSON"),
        ("PUT", "/v1/markets/gpu/bookings/j", order("other"), 400, "job: must be left out"),
        ("PUT", "/v1/markets/gpu/bookings/j", b" " * 16_385, 413, "at most 16384 bytes"),
        ("PUT", "/v1/markets/cpu/bookings/j", order("j"), 404, "no market of that name"),
        ("GET", "/v1/markets/gpu/menu?start_at=soon", None, 400, "start_at: must be a time"),
        ("GET", "/v1/bookings?limit=0", None, 400, "limit: must be greater"),
        ("DELETE", "/v1/account", None, 405, "use one of GET"),
        ("GET", "/metrics", None, 404, "no such route"),
        ("GET", "/v1/admin/clients", None, 403, "token of the operator"),
        ("POST", "/v1/admin/credit", {"client": "me", "amount": 9, "id": "x"}, 403, "operator"),
    ],
)
def test_an_error_has_the_body_of_an_mqtt_error(operator, method, path, body, expected, words):
    found, error = operator.client("errors").call(method, path, body)
    assert (found, error["type"]) == (expected, "error")
    assert words in error["message"]


def test_a_client_sees_only_its_own_bookings_and_money_in_pages(operator):
    one, two = operator.client("one"), operator.client("two")
    for job in "abc":
        one.ask(order(job))
    assert two.ask(status("a"))[0] == two.ask(release("a"))[0] == 404
    assert two.get("/v1/bookings?client=one")[1] == {"bookings": [], "next": None}
    assert two.get("/v1/account/entries")[1]["entries"] == []
    for path, key, expected in (
        ("/v1/bookings?", "bookings", "cba"),
        ("/v1/bookings?coming=true&", "bookings", "abc"),
        ("/v1/account/entries?", "entries", "cba"),
    ):
        first = one.get(f"{path}limit=2")[1]
        second = one.get(f"{path}limit=2&after={first['next']}")[1]
        assert "".join(each["job"] for each in first[key] + second[key]) == expected
        assert second["next"] is None


def test_a_token_is_stored_hashed_never_logged_and_revoked_at_once(daemon, operator):
    kept, revoked = operator.client("tokens"), operator.client("tokens")
    ids = [each["id"] for each in revoked.get("/v1/account")[1]["tokens"]]
    operator.admin("revoke-tokens", client="tokens", token_id=ids[1])
    assert (kept.get("/v1/account")[0], revoked.get("/v1/account")[0]) == (200, 401)
    assert Api(daemon.api_url).get("/v1/markets")[0] == 401
    with socket.create_connection(("127.0.0.1", port_of(daemon))) as line:
        line.sendall(f"GET / HTTP/1.1\r\nAuthorization : Bearer {kept.token}\r\n\r\n".encode())
        assert b" 400 " in line.recv(100)
    stored = b"".join(file.read_bytes() for file in daemon.config.parent.glob("ledger.db*"))
    for secret in (kept.token, operator.token):
        assert secret.encode() not in stored
        assert secret not in daemon.log() + daemon.get("/metrics")[1] + daemon.get("/")[1]
    assert daemon.token_file.stat().st_mode & 0o777 == 0o600


def port_of(daemon):
    return int(daemon.api_url.rpartition(":")[2])


def test_wrong_tokens_rates_and_idle_connections_are_bounded(api_daemon):
    limits = {"requests_per_client_second": 5}
    daemon = api_daemon(api={"connections": 4, "timeout_seconds": 1}, limits=limits).start()
    client, unused = (daemon.operator().client(name) for name in ("alice", "bob"))
    assert 429 in {client.get("/v1/markets")[0] for _ in range(60)}
    guesses = [Api(daemon.api_url, f"guess-{n}").get("/v1/markets")[0] for n in range(40)]
    assert (set(guesses[:20]), guesses.count(429) > 10) == ({401}, True)
    assert unused.get("/v1/markets")[0] == 200
    with ExitStack() as stack:
        address = "127.0.0.1", port_of(daemon)
        lines = [stack.enter_context(socket.create_connection(address, 20)) for _ in range(8)]
        lines[-1].sendall(
            b"PUT /v1/markets/gpu/bookings/j HTTP/1.1\r\nHost: x\r\nContent-Length: 9\r\n\r\n{"
        )
        lines[-2].sendall(b"GET /v1/mark")
        # Neither the guesses nor the idlers keep a client out.
        wait_until(lambda: client.get("/v1/markets")[0] == 200, "the client's allowance")
        assert all(map(is_dropped, lines))
    for reason in ("too_many_wrong_tokens", "too_many_connections", "idle_connection"):
        assert daemon.metric("slotprice_api_refusals_total", reason=reason) > 0


def is_dropped(line):
    try:
        return line.recv(1) == b""
    except ConnectionResetError:
        return True


def test_both_doors_give_one_answer_and_http_sells_on_without_the_broker(api_daemon, broker):
    daemon = api_daemon(broker, markets=MARKETS).start()
    client = daemon.operator().client("alice")
    with Buyer(broker.port) as buyer:
        assert buyer.order("by mqtt") == client.ask(order("by mqtt"))[1]
        assert client.ask(order("by http"))[1] == buyer.order("by http")
        listed = buyer.ask({"type": "bookings", "job": "list"})["bookings"]
        assert listed == client.get("/v1/bookings")[1]["bookings"]
        owed = buyer.ask({"type": "account", "job": "owed"})["balances"]
        assert owed == client.get("/v1/account")[1]["balances"]
    broker.kill()
    wait_until(lambda: not daemon.metric("slotprice_broker_connected"), "the loss of the broker")
    assert (client.ask(order("meanwhile"))[0], daemon.get("/readyz")[0]) == (201, 200)
    assert daemon.stop() == 0
    daemon.start()
    assert client.ask(order("after a restart"))[0] == 201
    assert daemon.metric("slotprice_unpublished_bookings") == 2
    broker.start()
    wait_until(lambda: daemon.metric("slotprice_published_through") == 4, "the bookings topic")


def test_replicas_pass_requests_on_over_tls_and_share_their_tokens(api_daemon, postgres, tmp_path):
    authority, context = trustme.CA(), ssl.create_default_context()
    authority.configure_trust(context)
    keys = {"ledger": {"url": postgres.new_database(), "lease_seconds": 2}, "markets": MARKETS}
    replicas = []
    for name in "ab":
        file = tmp_path / f"{name}.pem"
        authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(file)
        replicas.append(api_daemon(name=name, api={"cert_file": str(file)}, **keys).start())
    seller, standby = replicas
    operator = standby.operator(context)
    client = operator.client("alice")
    assert client.ask(order("job"))[0] == 201
    assert operator.admin("pause", market="gpu")[1]["paused"]
    assert seller.metric("slotprice_bookings_total") == seller.metric("slotprice_paused") == 1
    at_seller = Api(seller.api_url, client.token, context)
    assert at_seller.get("/v1/account")[0] == 200
    operator.admin("revoke-tokens", client="alice")
    assert at_seller.get("/v1/account")[0] == 401


def test_a_reload_takes_a_new_operator_token(api_daemon):
    daemon = api_daemon().start()
    old = daemon.operator()
    daemon.token_file.unlink()
    assert daemon.reload()["event"] == "config reloaded"
    assert [each.get("/v1/admin/clients")[0] for each in (old, daemon.operator())] == [401, 200]


def test_check_warns_of_tokens_in_clear_and_refuses_a_daemon_with_no_door(api_daemon):
    daemon = api_daemon(api={"listen": "0.0.0.0:8480"})  # It is only checked, never started.
    assert "in clear" in slotprice("check", "--config", daemon.config).stdout
    daemon.settings.pop("api")
    daemon.rewrite()
    assert "needs an [api] section" in slotprice("check", "--config", daemon.config).stderr
