"""The runner notices a broker that keeps the bookings topic from it."""

import signal

from tests.support.brokers import mosquitto
from tests.support.buyer import Buyer
from tests.support.programs import wait_until
from tests.support.runner import Calls, Runner, lending

SILENT = "the bookings topic is silent, so a new booking waits for the interval"
ALL_BUT_READING_BOOKINGS = """
topic write #
topic read slotprice/v1/+/request/+
topic read slotprice/v1/+/reply/+
topic read slotprice/v1/+/menu
topic read slotprice/v1/status/+
"""


def test_it_warns_while_the_acl_withholds_bookings_and_only_then(tmp_path, make_daemon):
    (acl := tmp_path / "acl").write_text(ALL_BUT_READING_BOOKINGS)
    with (
        mosquitto(tmp_path, f"allow_anonymous true\nacl_file {acl}") as broker,
        Calls(tmp_path) as calls,
    ):
        daemon = make_daemon(broker, markets=lending(tmp_path, servers="abcdef")).start()
        with Runner(daemon, interval_seconds=0.3) as runner, Buyer(broker.port) as buyer:

            def is_woken():
                return runner.metric("slotprice_runner_broker_connected")

            # Mosquitto grants the subscription, so nothing shows until something is sold.
            wait_until(is_woken, "the subscription")
            for job in "12":
                buyer.order(job, 1000)
                calls(int(job))
            (warning,) = wait_until(lambda: runner.events(SILENT), "the warning")
            assert "ACL lets this user read slotprice/v1/gpu/bookings" in warning["cause"]
            assert not is_woken()

            acl.write_text("topic readwrite #\n")
            broker.process.send_signal(signal.SIGHUP)
            wait_until(lambda: "Reloading config" in broker.log(), "the new ACL")
            buyer.order("3", 1000)
            wait_until(is_woken, "the topic to be heard")
            # This one lasts longer than a message may take.
            buyer.order("4", 30)
            wait_until(lambda: ("end", "4") in calls.order(), "its end")
            assert is_woken() and len(runner.events(SILENT)) == 1
