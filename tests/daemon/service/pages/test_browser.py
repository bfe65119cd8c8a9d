"""Whole tasks in a real browser. Each page on the way is checked with axe-core at 390 px."""

import re
from datetime import datetime, timedelta
from itertools import cycle
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect

from tests.support.browser import MARKUP, check_page
from tests.support.buyer import order
from tests.support.pages import RENTAL, Visitor
from tests.support.programs import wait_until

ZONE = "Asia/Kolkata"


class Person:
    def __init__(self, page):
        self.page = page.context.browser.new_context(timezone_id=ZONE).new_page()
        self.fetched, self.errors, self._schemes = [], [], cycle(["light", "dark"])
        self.page.on("request", lambda request: self.fetched.append(request.url))
        self.page.on("pageerror", self.errors.append)
        self.page.on("console", lambda said: "Policy" in said.text and self.errors.append(said))

    def press(self, name, role="button"):
        self.page.get_by_role(role, name=name).first.press("Enter")

    def follow(self, name):
        self.press(name, "link")

    def fill(self, **labelled):
        for label, value in labelled.items():
            self.page.get_by_label(re.compile(f"^{label.replace('_', ' ')}")).fill(value)

    def sees(self, words, *, check=True):
        expect(self.page.locator("body")).to_contain_text(words)
        self.page.wait_for_load_state()
        if check:
            check_page(self.page, next(self._schemes))


@pytest.fixture
def person(page):
    person = Person(page)
    yield person
    assert person.errors == []
    assert all(url.startswith("http://127.0.0.1:") for url in person.fetched)
    assert not any("slp_" in url.partition("#")[0] for url in person.fetched)


def in_days(days, hour):
    moment = datetime.now(ZoneInfo(ZONE)) + timedelta(days)
    return moment.replace(hour=hour, minute=0, second=0, microsecond=0)


def test_a_customer_books_extends_and_cancels_by_keyboard(person, daemon, client):
    page, start = person.page, in_days(2, 9)
    link = daemon.operator().admin("new-link", client=client.name)[1]["link"]
    page.goto(link)  # As a mail scanner would, scripts and all.
    page.goto("about:blank")
    page.goto(link)
    person.sees("Your link signs this browser in")
    page.keyboard.press("Enter")
    person.sees("What would you like to book?")
    assert {(each["httpOnly"], each["sameSite"]) for each in page.context.cookies()} == {
        (True, "Lax")
    }

    person.follow("gpu")
    person.sees("Free servers")
    person.fill(Servers="2", How_long="60", Start=f"{start:%Y-%m-%dT%H:%M}")
    person.press("See the price")
    person.sees("A booking can last at most 2 days.")
    expect(page.get_by_label("Start", exact=True)).to_have_value(f"{start:%Y-%m-%dT%H:%M}")
    expect(page.get_by_label("How long")).to_be_focused()
    person.fill(How_long="3")
    page.keyboard.press("Enter")
    person.sees(f"{start.day} {start:%b}")
    person.sees("09:00 to 12:00", check=False)
    page.get_by_role("button", name="Book for 36.00").dblclick()
    person.sees("gpu-1 gpu-2")
    page.reload()
    page.go_back()
    person.sees("You have booked this already", check=False)
    (booked,) = client.get("/v1/bookings")[1]["bookings"]
    assert (datetime.fromisoformat(booked["start"]), booked["price"]) == (start, "36")

    person.follow("Extend")
    person.sees("Time to add")
    person.press("See the price")
    person.sees("1 hour more")
    person.press("Extend for 12.00")
    person.sees("09:00 to 13:00", check=False)
    page.go_back()
    person.sees("Nothing more was charged", check=False)
    person.follow("Your bookings")
    person.sees("48.00")
    person.follow(booked["job"])
    person.follow("Cancel for free")
    person.sees("It costs nothing")
    person.press("Cancel and get 48.00")
    person.sees("You have given this booking back", check=False)

    person.follow("Account")
    person.sees("nothing is owed")
    person.follow(f"{datetime.now(ZoneInfo('UTC')):%B %Y}")
    person.sees("Draft invoice")
    page.go_back()
    person.press("Make a token")
    person.sees("shown only this once")
    client.token = page.inner_text("#secret")
    assert client.get("/v1/account")[1]["balances"] == {"USD": "0"}
    person.press("Sign out")
    person.sees("Token or sign-in link")


def test_an_operator_runs_the_business_and_users_text_stays_text(person, daemon):
    page, operator, start = person.page, daemon.operator(), in_days(5, 9)
    page.goto(f"{daemon.api_url}/sign-in#token={operator.token}")
    person.sees("Markets")
    person.follow("Clients")
    person.fill(Name=MARKUP)
    person.press("Add the client")
    person.sees("The account is open", check=False)
    person.fill(Credit_limit="0", Discount="half")
    person.press("Save the terms")
    person.sees("must be a percentage from 0 to 100")
    person.fill(Discount="50")
    person.press("Save the terms")
    person.sees("the account is prepaid", check=False)
    person.fill(Amount="100", Reference=MARKUP)
    person.press("Record")
    person.sees("+100.00", check=False)
    person.press("Make a sign-in link")
    person.sees(f"{daemon.api_url}/sign-in#link=slp_")
    person.follow("Clients")
    person.sees("100.00 USD in credit")

    client = operator.client(MARKUP)
    assert client.ask(order(MARKUP, 120, size=4, start_at=start.isoformat()))[0] == 201
    page.goto(f"{daemon.api_url}/admin/markets/gpu?hours=168")
    page.locator("summary").first.press("Enter")
    person.sees(f"09:00 to 11:00: {MARKUP} · {MARKUP}")
    person.follow("Block servers")
    page.get_by_label("gpu-2").check()
    person.fill(From=f"{start:%Y-%m-%dT%H:%M}", Reason=MARKUP)
    person.sees("Until")
    person.press("See who is affected")
    person.sees("Block, and cancel 1 booking")
    person.press("Change something")
    expect(page.get_by_label("gpu-2")).to_be_checked()
    person.fill(From=f"{start:%Y-%m-%d}T11:00")
    person.press("See who is affected")
    person.sees("No booking is affected", check=False)
    person.press("Block")
    person.sees(f"11:00 until further notice. {MARKUP}", check=False)
    person.press("Unblock gpu-2")
    person.sees("Every server is in service", check=False)
    person.press("Pause sales")
    person.sees("Sales are paused", check=False)
    assert client.ask(order("paused", 60))[1]["reason"] == "paused"
    person.press("Resume sales")
    person.sees("selling again", check=False)
    person.follow("Report")
    person.sees("Revenue and utilisation")
    assert page.locator(".figures b").all_inner_texts()[:2] == ["6.00", "6.00"]

    person.follow("Bookings")
    person.fill(Find="<I ID")
    page.keyboard.press("Enter")
    page.wait_for_url("**/bookings?q=*")
    person.sees("24.00")
    person.follow(MARKUP)
    person.sees("gpu-1, gpu-2, gpu-3, gpu-4")
    person.follow("Refund")
    person.fill(Amount="25")
    person.press("Refund")
    person.sees("Only 24 of the 24 charged is left")
    person.fill(Amount="4")
    person.press("Refund")
    person.sees("The refund is recorded", check=False)
    person.follow("Cancel the booking")
    page.get_by_label("Everything: 20.00").check()
    person.sees("This cannot be undone")
    person.press("Cancel the booking")
    person.sees("cancelled by the operator", check=False)
    assert page.locator("#x").count() == 0
    assert client.get("/v1/account")[1]["balances"] == {"USD": "100"}
    page.goto(f"{daemon.api_url}/nowhere")
    person.sees("There is no page at this address")


def test_a_purchase_survives_a_failover_between_its_price_and_its_confirmation(
    person, postgres, api_daemon
):
    keys = {"ledger": {"url": postgres.new_database(), "lease_seconds": 2}}
    seller, standby = (
        api_daemon(name=name, markets={"gpu": RENTAL}, **keys).start() for name in "ab"
    )
    client, page = standby.operator().client("acme"), person.page
    page.goto(f"{standby.api_url}/sign-in#token={client.token}")
    person.press("4 free")
    person.sees("Confirm your booking", check=False)
    assert seller.metric("slotprice_servers") == 4
    assert not standby.samples("slotprice_servers")
    seller.kill()
    person.press("Book for 6.00")

    def is_confirmed():
        expect(page.locator("h1")).not_to_have_text("Confirm your booking")
        if page.inner_text("h1") == "Not just now":
            with page.expect_navigation():
                person.press("Try again")
        return "Your booking is confirmed" in page.inner_text("main")

    wait_until(is_confirmed, "the standby to take over")
    assert client.get("/v1/account")[1]["balances"] == {"USD": "-6"}
    operator = Visitor(standby.api_url, standby.operator().token)
    for path in ("/admin/bookings?q=ACM", "/admin/clients?q=ACM", "/admin/markets/gpu"):
        assert "acme" in operator.get(path).text
