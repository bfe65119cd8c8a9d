"""Dates, extensions and look-ups, by the same commands over HTTP and over MQTT."""

import itertools
import time
from datetime import UTC, datetime, timedelta
from functools import partial
from types import SimpleNamespace
from unittest.mock import patch

import pytest
from icalendar import Calendar

from daemon.buyer.client import Buyer
from daemon.buyer.http_client import HttpBuyer
from tests.support.api import ApiDaemon
from tests.support.brokers import any_broker
from tests.support.commands import run, says
from tests.support.programs import free_port, wait_until

TERMS = {
    "slot_seconds": 60,
    "lengths": {"min": "1m", "max": "12h"},
    "max_delay": "1h",
    "per_hour": {"today": 2, "min": 2, "max": 2},
    "book_ahead": "90d",
    "extend": True,
    "free_cancel": "24h",
}
QUICK = {"slot_seconds": 1, "lengths": {"min": 1, "max": 60}, "max_delay": 5, "servers": 9}
MARKETS = {"gpu": TERMS | {"servers": ["a"]}, "quick": TERMS | QUICK}
_numbers = itertools.count(3)


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    folder = tmp_path_factory.mktemp("doors")
    with any_broker(folder) as broker, ApiDaemon(folder, broker.port, markets=MARKETS) as daemon:
        yield daemon


@pytest.fixture(params=["http", "mqtt"])
def buyer(request, daemon, tmp_path):
    """A client of its own, with a day of its own."""
    number = next(_numbers)
    name, day = f"lab-{number}", datetime.now(UTC).date() + timedelta(number)
    variables = {"TZ": "Asia/Kolkata", "XDG_STATE_HOME": tmp_path, "SLOTPRICE_MARKET": "gpu"}
    if request.param == "http":
        token = daemon.operator().client(name).token
        variables |= {"SLOTPRICE_URL": daemon.api_url, "SLOTPRICE_TOKEN": token}
    else:
        variables |= {"SLOTPRICE_BROKER": daemon.settings["mqtt"]["url"], "SLOTPRICE_CLIENT": name}
    ask = partial(run, **variables, SLOTPRICE_TIMEOUT=30)

    def buy(hour, *more):
        return ask(f"buy --for 2h --max-price 2/h --at '{day} {hour}:00'", *more)

    admin = partial(daemon.operator().admin, client=name)
    return SimpleNamespace(name=name, day=day, ask=ask, buy=buy, admin=admin)


def test_a_date_is_exact_unless_it_has_a_window(buyer, daemon):
    day, menu = buyer.day, f"menu --for 2h --at '{buyer.day} 10:00'"
    says(buyer.buy(9, "--job", "j"), 0, f"From {day} 09:00 IST until {day} 11:00 IST.", "4.00 USD")
    assert buyer.ask("show --job j --json").json["start"] == f"{day}T03:30:00Z"
    says(buyer.buy(10), 1, "no room", f"next start that fits is {day} 11:00 IST")
    says(buyer.ask(menu), 0, f"That time is full. The next start that fits is {day} 11:00 IST")
    says(buyer.buy(9, "--within", "119m"), 1, "no room")
    says(buyer.buy(9, "--within", "2h"), 0, f"From {day} 11:00 IST")
    says(buyer.ask(menu), 0, f"next start that fits is {day} 13:00 IST")
    says(buyer.buy(20, "--size", 2), 1, "no job of that many servers")
    says(buyer.ask(f"menu --at {day}T20:00"), 0, f"{day} 20:00 IST")
    says(buyer.ask("menu --at 2020-01-01"), 2, "--at: must not be in the past")
    says(buyer.ask("buy --for 1h --max-price 9 --at 'in 91d'"), 2, "--at: must be at most 90 d")
    assert len(buyer.ask("bookings --json").json["bookings"]) == 2
    assert daemon.metric("slotprice_open_quotes") == 0


def test_a_purchase_can_be_repeated_after_its_date(buyer):
    start = datetime.fromtimestamp(int(time.time()) + 4, UTC)
    buy = f"buy --market quick --for 1s --max-price 1 --job j --json --at {start.isoformat()}"
    first = says(buyer.ask(buy), 0)
    wait_until(lambda: time.time() > start.timestamp() + 1, "its end")
    assert says(buyer.ask(buy), 0).json == first.json
    says(buyer.ask("status --market quick --job j"), 0, "It has ended.")
    says(buyer.ask("bookings --market quick"), 0, "no running or coming bookings")
    says(buyer.ask("bookings --market quick --all"), 0, " over")


def test_an_extension_adds_its_time_or_says_how_much_can_be_had(buyer):
    buyer.buy(9, "--job", "j")
    buyer.buy(15)
    extend = partial(buyer.ask, "extend --job j --max-price 2/h")
    says(extend("--by", "1h"), 0, "Extended by 1h, for 2.00 USD.", "for 3h.")
    says(extend("--by", "1h"), 0, "for 4h.")
    says(extend("--to", "4h"), 0, "nothing was added")
    says(extend("--by", "3h"), 1, f"until {buyer.day} 15:00 IST, with --by 2h")
    says(extend("--by", "1h", "--max-price", 1), 1, "would cost 2.00 USD")
    assert extend("--to", "5h", "--json").json["extra"] == "2"
    says(extend(), 2, "either --by")
    says(extend("--by", "1h", "--job", "typo"), 2, "no booking of that id")
    buyer.ask("release --job j")
    says(extend("--by", "1h"), 1, "can no longer be extended")


def test_an_extension_whose_answer_was_lost_is_not_added_twice(buyer, tmp_path):
    def losing_the_answer(ask):
        async def lossy(door, request):
            reply = await ask(door, request)
            if request()["type"] == "extend":
                raise TimeoutError
            return reply

        return lossy

    buyer.buy(9, "--job", "j")
    extend = "extend --job j --by 2h --max-price 9"
    with (
        patch.object(Buyer, "ask", losing_the_answer(Buyer.ask)),
        patch.object(HttpBuyer, "ask", losing_the_answer(HttpBuyer.ask)),
    ):
        for _ in range(2):
            says(buyer.ask(extend), 3, "It may have been extended.")
    says(buyer.ask("extend --job j --by 9d --max-price 9"), 1, "nothing that long")
    says(buyer.ask(extend), 0, "nothing more was added", "for 4h.")
    says(buyer.ask(extend), 0, "Extended by 2h", "for 6h.")
    assert not list((tmp_path / "slotprice").iterdir())
    (tmp_path / "file").touch()
    says(buyer.ask(extend, XDG_STATE_HOME=tmp_path / "file"), 2, "Use --to 8h instead")


def test_discounts_limits_refunds_and_cancellations_are_put_into_words(buyer):
    buyer.admin("set-client", discount=25, credit_limit=7)
    says(buyer.ask(f"menu --at {buyer.day}"), 0, "Your discount of 25% comes off")
    says(buyer.buy(9, "--job", "j"), 0, "Price: 3.00 USD")
    buyer.buy(12, "--job", "k")
    says(buyer.buy(15, "--job", "l"), 1, "more than your account has left")
    says(buyer.ask("show --job l"), 1, "declined")
    says(buyer.ask("balance"), 0, "-6.00 USD (owed)", "1.00 USD left to spend", "Discount: 25%")
    buyer.admin("refund", market="gpu", job="j", amount=1, id=buyer.name)
    says(buyer.ask("show --job j"), 0, "Of the 3.00 USD charged, 1.00 USD is refunded.")
    buyer.admin("cancel", market="gpu", job="j", refund="none")
    says(buyer.ask("show --job j"), 0, "Cancelled by the operator, before its start. Of the")
    says(buyer.ask("release --job k"), 0, "The whole 3.00 USD is refunded.")
    buyer.admin("set-client", suspended=True)
    says(buyer.buy(15), 1, "suspended")
    says(buyer.ask("show --job typo"), 2, "no booking of that id")
    assert buyer.ask("balance --json").json["balances"] == {"USD": "-2"}


def test_a_calendar_file_has_every_booking_under_an_id_that_lasts(buyer):
    def events(*more):
        text = says(buyer.ask("bookings --ics", *more), 0).out
        assert all(len(line.encode()) <= 75 for line in text.split("\r\n"))
        calendar = Calendar.from_ical(text)
        assert calendar.subcomponents
        return {str(each["summary"]): each for each in calendar.walk("VEVENT")}

    assert events() == {}
    jobs = ["é, x; ../y", "..", *map(str, range(9))]  # More than a page, over MQTT.
    for hour, job in enumerate(jobs):
        says(buyer.buy(2 * hour, "--job", job), 0)
    before = events()
    assert list(before) == [f"gpu: {job}" for job in jobs]
    buyer.ask("extend --job 8 --by 1h --max-price 9")
    buyer.ask("release --job ..")
    after = events("--all")
    assert {each["uid"] for each in after.values()} == {each["uid"] for each in before.values()}
    assert after["gpu: 8"].end - after["gpu: 8"].start == timedelta(hours=3)
    assert after["gpu: 8"]["sequence"] > before["gpu: 8"]["sequence"]
    assert after["gpu: .."]["status"] == "CANCELLED"


def test_a_fault_in_the_connection_over_http_is_named(daemon, tmp_path):
    (token := tmp_path / "token").write_text(f"{daemon.operator().client('acme').token}\n")
    ask = partial(run, SLOTPRICE_URL=daemon.api_url, SLOTPRICE_TOKEN_FILE=token)
    says(ask("menu"), 2, "several markets (gpu, quick)")
    says(ask("bookings --market cpu"), 2, "no market 'cpu'")
    says(ask("balance --client other"), 2, "the token names the client, which is 'acme'")
    says(ask("buy --market gpu --for 1h --max-price 9 --at 'in 80d'"), 0, "free of charge until")
    says(ask("menu --market gpu --broker", daemon.settings["mqtt"]["url"]), 0, "Per server")
    says(run("balance --url", daemon.api_url), 2, "needs a token")
    says(run("balance --url", daemon.api_url, SLOTPRICE_TOKEN="wrong"), 2, "refused the token")
    says(run("balance"), 2, "give --url")
    silent = ask(f"buy --for 1h --max-price 9 --timeout 1 --url http://127.0.0.1:{free_port()}")
    assert "may have been booked" not in says(silent, 3, "nothing listens").err
