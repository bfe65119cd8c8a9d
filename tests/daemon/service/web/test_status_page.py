import re
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from daemon.config import MarketConfig
from daemon.ledger import Totals
from daemon.ledger.pool import Pool
from daemon.service.selling.view import MarketView
from daemon.service.web.status_page import MARKETS_A_PAGE, render_status
from learner import Menu, Offer, OfferMenu, Progress
from tests.support.bench import NOON_US
from tests.support.buyer import Buyer
from tests.support.daemon import KNOWN_DEMAND, market

MARKUP = "<i id=x>'\"&amp;"
expect.set_options(timeout=30_000)


def make_view(name="gpu", **keys):
    """At backlog s, length ℓ costs 2ℓ + s, and the last backlog offers only the first length."""
    config = MarketConfig.model_validate(market(**keys))
    policy = []
    for backlog in range(config.max_delay + 1):
        lengths = config.lengths[: 1 if backlog == config.max_delay else None]
        policy.append(Menu(backlog, lengths, tuple((2 * n + backlog) * 10**6 for n in lengths)))
    return MarketView(
        name=name,
        config=config,
        totals=Totals(revenue_micros=1_234_500_000, bookings=7, arrivals=20),
        progress=Progress("exploit", 1.0, 20, 0.8, 2.5, 0, None),
        slot=NOON_US // config.slot_us,
        backlog_slots=2,
        menu=policy[2],
        policy=tuple(policy),
        policy_age_seconds=300,
        pool=Pool.read(None, name, config, 0),
        taken=(2**config.servers - 1,) * 3 + (0,) * (config.rules().reach_slots - 2),
        servers_out=0,
        servers_taken=(config.servers,) * 3 + (0,) * (config.rules().reach_slots - 2),
        open_quotes=0,
        unpublished_bookings=0,
    )


def large_view(name="gpu", lengths=32, max_delay=95):
    return make_view(name, lengths=list(range(1, lengths + 1)), max_delay=max_delay, servers=1000)


def show(page, *views, obstacles=()):
    page.set_content(render_status(list(views), list(obstacles), {}))


def texts(within, selector):
    return within.locator(selector).all_text_contents()


def names(views, **query):
    return re.findall(r"<h2>(.*?)</h2>", render_status(views, [], query))


def test_shows_a_markets_phase_revenue_menu_schedule_and_policy(page):
    show(page, make_view())
    assert page.locator(".badge").all_inner_texts() == ["Selling", "exploit"]
    assert texts(page, "dd") == [
        "1,234.50 USD",
        "150.00 USD per hour",
        "7 of 20 jobs",
        "48 jobs per hour",
        "2 min ",
    ]
    assert texts(page, ".menu thead th") == ["1 min", "2 min", "4 min", "8 min"]
    assert texts(page, ".menu tbody td")[::3] == [
        "4.00 at 12:03 240.00/h",
        "18.00 at 12:03 135.00/h",
    ]
    assert texts(page, ".schedule title") == ["booked 12:00 to 12:03"]
    longest = texts(page, ".policy tbody tr:last-child > *")
    assert longest == ["8 min", *(f"{rate}.00" for rate in range(120, 200, 15)), "–"]
    assert page.inner_text("th[aria-current]") == "2 min"


def test_shows_each_size_at_its_first_and_its_cheapest_start(page):
    offers = (
        Offer(1, 0, (1,), (3_000_000,)),
        Offer(1, 2, (1, 2), (3_000_000, 6_000_000)),
        Offer(1, 5, (1, 2), (2_000_000, 6_000_000)),
        Offer(2, 5, (1,), (21_800_000,)),
    )
    view = make_view(servers=2, sizes=[1, 2], starts=2, lengths=[1, 2])
    show(page, replace(view, menu=OfferMenu(offers)))
    assert texts(page, ".menu tbody tr > *") == [
        *("1 server", "3.00 at 12:01 180.00/h", "6.00 at 12:03 180.00/h"),
        *("or later", "2.00 at 12:06 120.00/h", "–"),
        *("2 servers", "21.80 at 12:06 654.00/h", "–"),
        *("or later", "–", "–"),
    ]


def test_shows_each_servers_bookings_and_outages_and_those_being_drained(page):
    outages = [
        {"servers": ["b"], "from": "2026-01-05T12:05:30Z", "until": "2026-01-05T13:10:00+01:00"},
        {"servers": ["a", "b"], "from": "2026-02-01T06:00:00Z"},
        {"servers": ["a"], "until": "2026-01-01T00:00:00Z"},
    ]
    view = make_view(servers=["a", "b"], outages=outages)
    show(page, replace(view, taken=(0b111, 0b101, 0, 0b001, *view.taken[4:])))
    assert texts(page, ".lines > span") == ["a", "b", "server 2 (not on sale)", ""]
    assert [texts(line, "title") for line in page.locator(".lines svg").all()] == [
        ["booked 12:00 to 12:02", "booked 12:03 to 12:04"],
        ["booked 12:00 to 12:01", "out 12:05 to 12:10"],
        ["booked 12:00 to 12:02"],
    ]
    assert texts(page, ".notes li") == [
        "Out from 12:05:30 until 12:10 UTC: b.",
        "Out from 01 Feb 06:00 until further notice: a, b.",
    ]


def test_every_server_of_a_large_pool_is_on_some_page():
    views, seen = [make_view("gpu", servers=40), make_view("gpu2")], []
    for number in ("1", "2", "99"):
        html = render_status(views, [], {"only": "gpu", "servers": number})
        seen += map(int, re.findall(r">server (\d+)<", html))
    assert seen == list(range(40))
    assert "?only=gpu&amp;servers=2" in render_status(views, [], {})


def test_says_what_is_not_normal(page):
    exploring = replace(
        make_view("new"), policy=(), progress=Progress("explore", 0.259, 9, 0, None, 0, None)
    )
    paused = replace(make_view("old", paused=True), menu=Menu(0, (), ()))
    paused = replace(paused, progress=replace(paused.progress, price_edge="max"))
    show(page, exploring, paused, obstacles=["broker: not connected"])
    assert page.title() == "Not selling · slotprice"
    for words in (
        "broker: not connected",
        "25% explored, from 9 answers",
        "Paused",
        "Nothing is on offer",
        "sits at prices.max",
    ):
        assert words in page.inner_text("body")
    show(page)
    assert page.inner_text("main") == "No market is open here."


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_fits_a_phone_in_either_scheme(page, scheme):
    page.set_viewport_size({"width": 320, "height": 640})
    page.emulate_media(color_scheme=scheme)
    fine = {"min": "1000.000001", "max": "1000.000009", "step": "0.000001"}
    awkward = make_view("w" * 128, currency="W" * 16, prices=fine)
    awkward = replace(awkward, menu=Menu(0, (1,), (1_000_000_001,)), totals=Totals(2**62))
    show(page, large_view(), awkward)
    assert page.evaluate("document.documentElement.scrollWidth") == 320
    spilling = "items => items.filter(item => item.scrollWidth > item.clientWidth).length"
    assert page.locator(".menu td, dd").evaluate_all(spilling) == 0
    colour = page.evaluate("getComputedStyle(document.body).backgroundColor")
    assert (int(re.search(r"\d+", colour)[0]) < 128) == (scheme == "dark")


def test_its_size_is_bounded_for_any_catalog_and_any_number_of_markets():
    huge = large_view(lengths=400, max_delay=400)
    html = render_status([replace(huge, name=f"m{number}") for number in range(5000)], [], {})
    assert len(html) < 250_000
    assert "32 of 400 lengths are shown" in html
    assert "a sample of 400 lengths by 401 backlogs" in html


def test_every_market_is_on_some_page_and_can_be_found():
    view = make_view()
    views = [replace(view, name=f"M{number}") for number in range(2 * MARKETS_A_PAGE + 1)]
    pages = [names(views, page=str(number)) for number in (1, 2, 3)]
    assert [name for shown in pages for name in shown] == [view.name for view in views]
    assert names(views, market=" m24 ") == ["M24"]
    assert names(views, market="none") == []
    assert names(views, page="99") == pages[2]
    for nonsense in ("", "-1", "two", "9" * 5000):
        assert names(views, page=nonsense) == pages[0]


def test_follows_a_real_daemon_in_place_and_keeps_its_secrets(page, broker, make_daemon):
    mqtt = {"url": f"mqtt://127.0.0.1:{broker.port}", "username": "seller", "password": "hunter2"}
    markets = {"gpu": market(learning=KNOWN_DEMAND, currency=MARKUP)}
    markets |= {f"other{number:02}": market() for number in range(MARKETS_A_PAGE)}
    daemon = make_daemon(broker, mqtt=mqtt, markets=markets).start()
    fetched, complaints = [], []
    page.on("request", lambda request: fetched.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", complaints.append)

    response = page.goto(daemon.url)
    revenue = page.get_by_label("gpu").locator("dd").first
    expect(revenue).to_have_text(f"0.00 {MARKUP}")
    page.evaluate("scrollTo(0, 400); window.kept = document.querySelector('table')")
    with Buyer(broker.port, "alice-corp") as buyer:
        price = buyer.order("job-4711")["price"]
    expect(revenue).to_have_text(f"{price}.00 {MARKUP}")
    assert page.evaluate("[scrollY, window.kept.isConnected]") == [400, True]
    assert not re.search("alice-corp|job-4711|hunter2|seller", daemon.get("/")[1])

    page.get_by_role("link", name="Next").click()
    expect(page.locator("h2")).to_have_text(["other11"])
    page.get_by_label("Find a market").fill(MARKUP)
    page.keyboard.press("Enter")
    expect(page.locator("main")).to_have_text("No market of that name is open here.")
    assert page.get_by_label("Find a market").input_value() == MARKUP
    assert complaints == []
    assert all(url.startswith(daemon.url) for url in fetched)

    assert "default-src 'none'" in response.headers["content-security-policy"]
    planted = "document.body.append(Object.assign(document.createElement('script'), {text: %r}))"
    page.evaluate(planted % "window.ran = true")
    assert page.evaluate("window.ran") is None

    daemon.stop()
    expect(page.get_by_role("alert")).to_contain_text("does not answer")
    daemon.start()
    expect(page.locator("#unreachable")).to_be_hidden()
