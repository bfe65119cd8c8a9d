"""Brokers that drop messages, limit them, or lack what the daemon needs."""

import asyncio
import json

import pytest

from daemon.config import MqttConfig
from daemon.transport.client import Client
from tests.support.brokers import mosquitto, nats
from tests.support.buyer import Buyer, Listener, order
from tests.support.daemon import KNOWN_DEMAND, market
from tests.support.programs import wait_until
from tests.support.proxy import PUBLISH, SUBSCRIBE, UNSUBSCRIBE, HangUp, Proxy, kind

BOOKINGS = "slotprice/v1/gpu/bookings"
FAILING = "the broker keeps failing a message"


def numbers(runner):
    return {booking["number"] for booking in runner.payloads()}


def test_a_dropped_booking_is_named_counted_and_sent_until_it_arrives(broker, make_daemon):
    throttled = [b'"number":2}']

    def drop(packet):
        return b"" if packet.endswith(tuple(throttled)) else packet

    with (
        Proxy(broker.port, to_broker=drop) as line,
        Listener(broker.port, BOOKINGS) as runner,
        Buyer(broker.port) as buyer,
    ):
        mqtt = {"url": f"mqtt://127.0.0.1:{line.port}", "timeout_seconds": 2}
        daemon = make_daemon(broker, mqtt=mqtt).start()
        assert {buyer.order(job)["type"] for job in "abc"} == {"booked"}
        named = wait_until(lambda: daemon.events(FAILING), "its name", 30)[0]
        assert (named["market"], named["number"], numbers(runner)) == ("gpu", 2, {1, 3})
        assert daemon.metric("slotprice_unpublished_bookings") == 1
        assert daemon.metric("slotprice_publish_failures_total", reason="timeout") >= 2
        throttled.clear()
        wait_until(lambda: numbers(runner) == {1, 2, 3}, "the booking")
        wait_until(lambda: daemon.metric("slotprice_unpublished_bookings") == 0, "its confirmation")


def test_packet_ids_wrap_around_one_that_was_never_confirmed(broker):
    async def publish(port):
        async with Client(MqttConfig(url=f"mqtt://127.0.0.1:{port}"), "test", None) as client:
            confirmed = asyncio.get_running_loop().create_future()
            client.on_confirmed = confirmed.set_result
            lost = client.publish("a", b"lost", retain=False)
            await client.unsubscribe(["b"])  # By its answer, the first has its packet id.
            paho = client._mqtt._client
            paho._last_mid = 65_535  # As after that many more.
            assert await client.subscribe(["b"]) == []
            paho._last_mid = 65_535
            kept = client.publish("a", b"kept", retain=False)
            await client.wait_for(confirmed, 30)
            assert confirmed.result() == kept != lost

    with Proxy(broker.port, to_broker=lambda packet: b"" if b"lost" in packet else packet) as line:
        asyncio.run(publish(line.port))


def test_an_id_that_fits_a_request_in_utf_8_fits_its_booking(tmp_path, make_daemon):
    with mosquitto(tmp_path, "allow_anonymous true\nmax_packet_size 850") as broker:
        daemon = make_daemon(broker).start()
        with Buyer(broker.port) as buyer, Listener(broker.port, BOOKINGS) as runner:
            assert buyer.ask(order("🙂" * 64), seconds=20)["type"] == "booked"
            assert wait_until(runner.payloads, "the booking")[0]["job"] == "🙂" * 64
        assert not daemon.events("no broker")


def test_a_booking_too_large_for_the_broker_is_named_and_stops_no_other(tmp_path, make_daemon):
    with mosquitto(tmp_path, "allow_anonymous true\nmax_packet_size 850") as broker:
        daemon = make_daemon(broker, limits={"id_bytes": 1024}).start()
        with Buyer(broker.port) as buyer, Listener(broker.port, BOOKINGS) as runner:
            buyer.send(order("x" * 720))
            for run, job in enumerate("ab", 1):
                wait_until(
                    lambda run=run: (
                        len([e for e in daemon.events(FAILING) if "number" in e]) >= run
                    ),
                    "its name",
                    30,
                )
                assert buyer.order(job)["type"] == "booked"
                wait_until(lambda run=run: run + 1 in numbers(runner), "the next booking")
                wait_until(lambda: daemon.metric("slotprice_unpublished_bookings") == 1, "a count")
                if run == 1:
                    daemon.kill()
                    daemon.start()
        named = daemon.events(FAILING)[-1]
        assert (named["topic"], named["number"]) == (BOOKINGS, 1)
        assert named["packet_bytes"] > 850
        config = broker.command[-1]
        config.write_text(config.read_text().replace("size 850", "size 2000"))
        broker.kill()
        wait_until(lambda: "refused" in daemon.events("no broker")[-1]["cause"], "the outage")
        broker.start()
        wait_until(lambda: daemon.metric("slotprice_unpublished_bookings") == 0, "the booking")


def test_a_reply_that_the_broker_hangs_up_on_stops_no_other_buyer(broker, make_daemon):
    def forbid(packet):
        if kind(packet) == PUBLISH and b"/reply/mallory" in packet:
            raise HangUp
        return packet

    with Proxy(broker.port, to_broker=forbid) as line:
        daemon = make_daemon(line).start()
        with Buyer(broker.port, "mallory") as mallory, Buyer(broker.port) as buyer:

            def is_held_back():
                mallory.send(json.dumps({"job": "m"}))
                return daemon.metric("slotprice_publish_failures_total", reason="held_back")

            wait_until(is_held_back, "the reply to be held back", 30)
            daemon.wait_ready()
            hang_ups = len(daemon.events("no broker"))
            assert is_held_back()
            assert buyer.ask_once(order("a"))["type"] == "booked"
        assert len(daemon.events("no broker")) == hang_ups
        assert daemon.events(FAILING)[0]["topic"].endswith("/reply/mallory")


@pytest.mark.parametrize(
    ("setting", "needs", "not_needs"),
    [("retain_available false", "retained", "QoS"), ("max_qos 0", "QoS 1", "retained")],
)
def test_what_a_broker_lacks_is_named(tmp_path, make_daemon, setting, needs, not_needs):
    with mosquitto(tmp_path, f"allow_anonymous true\n{setting}") as broker:
        daemon = make_daemon(broker).spawn()
        cause = wait_until(lambda: daemon.events("no broker"), "the cause")[0]["cause"]
    assert f"the broker must support {needs}" in cause
    assert not_needs not in cause


def test_a_broker_that_takes_no_dots_is_told_from_a_wrong_port(tmp_path, make_daemon):
    with nats(tmp_path) as broker:
        daemon = make_daemon(broker, instance="host.example").spawn()
        wait_until(lambda: daemon.events("no broker", "connected to the broker"), "an attempt")
        if not daemon.events("no broker"):
            pytest.skip("this NATS takes dots")
    assert "dots" in daemon.events("no broker")[0]["cause"]


def test_no_packet_names_more_than_eight_topics(broker, make_daemon):
    def as_aws_iot(packet):
        if kind(packet) in (SUBSCRIBE, UNSUBSCRIBE) and packet.count(b"slotprice/") > 8:
            raise HangUp
        return packet

    markets = {f"m{number}": market(learning=KNOWN_DEMAND) for number in range(10)}
    with Proxy(broker.port, to_broker=as_aws_iot) as line:
        daemon = make_daemon(line, markets=markets).start()
        daemon.reload(markets={"new": market(learning=KNOWN_DEMAND)})
        with Buyer(broker.port, market="new") as buyer:
            assert buyer.order("a")["type"] == "booked"
        assert not daemon.events("no broker")


def test_a_market_with_a_dot_sells_where_dots_arrive_as_slashes(broker, make_daemon):
    def as_rabbitmq(packet):
        return packet.replace(b"/gpu.large/", b"/gpu/large/")

    with Proxy(broker.port, to_client=as_rabbitmq) as line:
        make_daemon(line, markets={"gpu.large": market(learning=KNOWN_DEMAND)}).start()
        with Buyer(broker.port, market="gpu.large") as buyer:
            assert buyer.ask(order("a"), seconds=20)["type"] == "booked"
