"""The pages without JavaScript: what they charge, whom they let in, and how they fail."""

import re
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

from daemon.protocol.times import timestamp
from daemon.service.pages.site import PAGES
from tests.support.buyer import order
from tests.support.daemon import slotprice
from tests.support.pages import Visitor
from tests.support.programs import wait_until


def in_days(days):
    return (int(time.time()) // 3600 + 24 * days) * 3600 * 10**6


def visitor_of(api):
    return Visitor(api.url, api.token)


def bookings_of(client):
    return client.get("/v1/bookings")[1]["bookings"]


def test_many_clicks_at_once_buy_once_though_the_first_takes_the_last_servers(client):
    visitor = visitor_of(client)
    quote = visitor.get("/markets/gpu/price", size=4, amount=1.5, unit="hours", at=in_days(3))
    with ThreadPoolExecutor(6) as clicks:
        pages = list(
            clicks.map(lambda _: visitor.post(quote.url, terms=quote.value("terms")), range(6))
        )
    assert all("/booking?" in page.url for page in pages)
    assert [each["price"] for each in bookings_of(client)] == ["36"]
    later = visitor.get("/markets/gpu/price", size=1, length=60, at=in_days(3))
    assert "This is the first start after it" in later.text
    assert ">full<" in visitor.get("/markets/gpu").html


def test_a_price_or_a_start_that_has_changed_is_shown_again_and_not_charged(daemon, client):
    visitor, operator = visitor_of(client), daemon.operator()
    shown = visitor.get("/markets/gpu/price", size=4, length=60, at=in_days(6))
    for discount, price in ((50, "12.00"), (25, "18.00")):
        operator.admin("set-client", client=client.name, discount=discount)
        shown = visitor.post(shown.url, terms=shown.value("terms"))
        assert "has changed" in shown.text
        assert f"Book for {price}" in shown.text
    operator.client("other").ask(order("first", 1, start_at=timestamp(in_days(6))))
    shown = visitor.post(shown.url, terms=shown.value("terms"))
    assert ("has changed" in shown.text, bookings_of(client)) == (True, [])
    booked = visitor.post(shown.url, terms=shown.value("terms"))
    assert bookings_of(client)[0]["start"] == timestamp(in_days(6) + 3600 * 10**6)

    offer = visitor.get(booked.url.replace("/booking?", "/booking/extend?") + "&length=120")
    operator.admin("set-client", client=client.name, discount=0)
    again = visitor.post(offer.url, extra=offer.value("extra"))
    assert "has changed" in again.text
    assert "Extend for 24.00" in again.text
    assert bookings_of(client)[0]["price"] == "18"


def test_the_earliest_start_may_move_with_the_clock_but_not_behind_another_booking(daemon, client):
    visitor = visitor_of(client)
    one, two = (visitor.get("/markets/quick/price", size=size, length=3600) for size in (1, 2))
    time.sleep(1.1)  # Both of the starts that were shown pass.
    booked = visitor.post(one.url, terms=one.value("terms"))
    assert "has changed" in visitor.post(two.url, terms=two.value("terms")).text
    assert [each["price"] for each in bookings_of(client)] == ["6"]
    assert (
        "chosen"
        not in slotprice(
            *("ledger", "explain", "--market", "quick", "--client", client.name),
            *("--job", bookings_of(client)[0]["job"], "--json", "--config", daemon.config),
            check=True,
        ).stdout
    )

    # A booking that has not begun would be cancelled, and not released.
    start = datetime.fromisoformat(bookings_of(client)[0]["start"]).timestamp()
    time.sleep(max(start + 1.1 - time.time(), 0))
    release = booked.url.replace("/booking?", "/booking/release?").replace("&done=booked", "")
    assert "Nothing is refunded" in visitor.get(release).text
    assert "too late to get that refund" in visitor.post(release, refund=6_000_000).text
    assert "Released" in visitor.post(release, refund=0).text


def test_a_slurm_booking_shows_its_options_and_how_far_it_can_be_extended(daemon):
    client = daemon.operator().client("physics")
    for job, hours in (("first", 0), ("next", 2)):
        start_at = timestamp(in_days(2) + hours * 3600 * 10**6)
        assert client.ask(order(job, 60, start_at=start_at), "hpc")[0] == 201
    visitor, booking = visitor_of(client), {"market": "hpc", "job": "first"}
    assert "sbatch --reservation=" in visitor.get("/booking", **booking).text
    too_long = visitor.get("/booking/extend", **booking, amount=5, unit="hours")
    assert "That much is not available" in too_long.text
    assert "length=120" in too_long.html


def test_the_learner_hears_a_purchase_and_a_stated_refusal_but_no_look(daemon, client):
    def heard():
        return daemon.metric("slotprice_observations_total", market="cpu")

    visitor, before = visitor_of(client), heard()
    refused, bought = (visitor.get("/markets/cpu/price", length=length) for length in (2, 3))
    assert ("rounded up" in bought.text, heard()) == (True, before)
    for _ in range(2):
        visitor.post(refused.url.replace("/price", "/refuse"), first=refused.value("first"))
    assert (heard(), bookings_of(client)) == (before + 1, [])
    assert visitor.get(refused.url).url != refused.url  # That id is declined, so it gets another.
    visitor.post(bought.url, terms=bought.value("terms"))
    assert (heard(), bookings_of(client)[0]["length"]) == (before + 2, 4)


def test_a_customer_is_told_what_its_account_cannot_buy_and_sees_only_its_own(daemon, client):
    visitor, operator = visitor_of(client), daemon.operator()
    assert "Book a server to get started" in visitor.get("/bookings").text
    operator.admin("set-client", client=client.name, credit_limit=5)
    assert "You have 5.00 USD left" in visitor.get("/markets/gpu/price", length=60).text
    operator.admin("set-client", client=client.name, suspended=True)
    assert "cannot make bookings" in visitor.get("/markets/gpu/price", length=60).text
    operator.client("neighbour").ask(order("theirs", 60, start_at=timestamp(in_days(9))))
    for path in ("/booking", "/invoice"):
        asked = {"market": "gpu", "job": "theirs", "client": "neighbour"}
        assert visitor.get(path, **asked, month=time.strftime("%Y-%m")).status == 404
    assert "/sign-in?next=" in visitor.get("/admin/clients").url


def test_a_block_that_would_cancel_more_than_was_seen_is_shown_again(daemon, client):
    operator, path = visitor_of(daemon.operator()), "/admin/markets/gpu/block"
    times = {"from": timestamp(in_days(12))[:16], "until": timestamp(in_days(13))[:16]}
    seen = operator.post(path, servers="gpu-1", **times).value("seen")
    client.ask(order("late", 60, size=4, start_at=timestamp(in_days(12))))
    again = operator.post(path, servers="gpu-1", seen=seen, **times)
    assert ("More bookings are in the way" in again.text, seen) == (True, "0")
    assert bookings_of(client)[0]["type"] == "booked"
    operator.post(path, servers="gpu-1", seen=again.value("seen"), **times)
    assert (
        "a server went out of service"
        in visitor_of(client).get("/booking", market="gpu", job="late").text
    )


def test_a_form_needs_its_guard_and_its_own_site(client):
    visitor = visitor_of(client)
    refused = [
        visitor.post("/account/token", guard=""),
        visitor.post("/account/token", guard=visitor_of(client).guard),
        visitor.post("/account/token", {"Sec-Fetch-Site": "same-site"}),
        visitor.post("/sign-in", {"Origin": "http://elsewhere.example"}, token=client.token),
    ]
    assert {(page.status, page.headers.get_content_type()) for page in refused} == {
        (403, "text/html")
    }
    assert len(client.get("/v1/account")[1]["tokens"]) == 1
    home = visitor.post("/sign-in", token=client.token, next="//127.0.0.1/elsewhere")
    assert home.url == f"{client.url}/"
    assert "default-src 'none'" in home.headers["Content-Security-Policy"]


def test_links_work_once_and_a_sign_in_ends_with_its_token(daemon, client):
    def link(*command):
        return slotprice("admin", *command, "--config", daemon.config).stdout.strip()

    links = link("client", "link", client.name), link("link")
    by_link, operator = (Visitor(daemon.api_url, each) for each in links)
    assert "works only once" in Visitor(daemon.api_url).post("/sign-in", token=links[0]).text
    by_token, (token,) = visitor_of(client), client.get("/v1/account")[1]["tokens"]
    client.token = next(iter(by_token.cookies)).value
    assert client.get("/v1/account")[0] == 401  # A cookie is no token for the API.
    operator.post("/admin/client/revoke", client=client.name, token_id=token["id"])
    assert "Your sign-in has ended" in by_token.get("/account").text
    assert client.name in by_link.get("/account").text
    operator.post("/admin/client/revoke", client=client.name)
    assert "Your sign-in has ended" in by_link.get("/account").text
    daemon.token_file.unlink()
    daemon.reload()
    wait_until(lambda: "has ended" in operator.get("/admin").text, "the operator's sign-in to end")
    assert "slp_" not in daemon.log()


def test_every_page_answers_nonsense_with_a_page(daemon, client):
    client.ask(order("job", 60, start_at=timestamp(in_days(20))))
    visitors = {None: Visitor(client.url), "client": visitor_of(client)}
    visitors["operator"] = visitor_of(daemon.operator())
    names = "size length at start_at week page after before hours ahead servers from q month"
    names += " terms extra refund rule discount id zone next"
    real = {"market": "gpu", "client": client.name, "job": "job"}
    for role, pages in PAGES.items():
        for method, path, *_ in pages:
            if re.search("sign-out|revoke|report|zone", path):
                continue
            send = visitors[role].get if method == "GET" else visitors[role].post
            for nonsense in ("", "9" * 18, "-1\x00²"):
                fields = dict.fromkeys(names.split(), nonsense)
                for more in (
                    real,
                    real | {"size": 1, "length": 120},
                    dict.fromkeys(real, nonsense),
                ):
                    page = send(path.format(market="gpu"), **fields | more)
                    assert page.status < 500, (path, nonsense, daemon.events("a request failed"))
                    assert page.headers.get_content_type() == "text/html"
