import re
from dataclasses import replace
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect

from daemon.config import MarketConfig
from daemon.ledger import Totals
from daemon.ledger.pool import Pool
from daemon.market import Booking
from daemon.market.excerpt import Excerpt
from daemon.market.schedule import Schedule
from daemon.service.pages.status import MARKETS_A_PAGE, render_status
from daemon.service.pages.words import Clock
from daemon.service.selling.view import MarketView
from learner import Menu, Offer, OfferMenu, Progress
from tests.support.bench import NOON_US
from tests.support.browser import MARKUP, check_page, texts
from tests.support.buyer import Buyer
from tests.support.daemon import KNOWN_DEMAND, market
from tests.support.programs import wait_until

NOON = Clock(ZoneInfo("UTC"), NOON_US)


def make_view(name="gpu", held=None, **keys):
    """At backlog s, length ℓ costs 2ℓ + s, and the last backlog offers only the first length.

    `held` has the server, the delay and the length of each booking.
    """
    config = MarketConfig.model_validate(market(**keys))
    pool, slot, policy = Pool.read(None, name, config, 0), NOON_US // config.slot_us, []
    bookings = [
        Booking("acme", "job", server, slot + delay, length, 1, length)
        for server, delay, length in held or [(each, 0, 3) for each in pool.on_sale]
    ]
    schedule = Schedule.of(pool.rules(config), bookings, NOON_US)
    for backlog in range(config.max_delay + 1):
        lengths = config.lengths[: 1 if backlog == config.max_delay else None]
        policy.append(Menu(backlog, lengths, tuple((2 * n + backlog) * 10**6 for n in lengths)))
    return MarketView(
        name=name,
        config=config,
        totals=Totals(revenue_micros=1_234_500_000, bookings=7, arrivals=20),
        progress=Progress("exploit", 1.0, 20, 0.8, 2.5, 0, None),
        slot=slot,
        backlog_slots=2,
        menu=policy[2],
        policy=tuple(policy),
        policy_age_seconds=300,
        pool=pool,
        excerpt=Excerpt.of(schedule, range(slot, slot + config.rules().reach_slots + 2)),
        servers_out=schedule.servers_out(slot),
        servers_taken=schedule.servers_taken(slot),
        now_us=NOON_US,
        open_quotes=0,
        unpublished_bookings=0,
    )


def large_view(name="gpu", lengths=32, max_delay=95):
    return make_view(name, lengths=list(range(1, lengths + 1)), max_delay=max_delay, servers=1000)


def show(page, *views, obstacles=(), clock=NOON):
    html = render_status(views, {}, clock, obstacles)
    page.set_content(html.partition("<script>")[0])  # There is no daemon for the script to ask.


def names(views, **query):
    return re.findall(r"<h2>(.*?)</h2>", render_status(views, query, NOON))


def test_shows_a_markets_state_revenue_menu_schedule_and_policy(page):
    show(page, make_view(per_hour={"today": 150}))
    assert texts(page, ".badge") == ["Selling", "Pricing"]
    assert dict(zip(texts(page, "dt"), texts(page, "dd"), strict=True)) == {
        "Rate now": "135.00 – 240.00 USD per server-hour",
        "Today's price": "150.00 the flat rate before slotprice",
        "Revenue": "1,234.50 USD, before refunds",
        "Expected": "150.00 USD per hour",
        "Bookings": "7 of 20 jobs",
        "Load": "48 jobs per hour",
        "Wait": "2 min until a server is free",
    }
    assert texts(page, ".menu thead th") == ["1 min", "2 min", "4 min", "8 min"]
    assert texts(page, ".menu tbody td")[::3] == [
        "4.00 at 12:03 240.00/h",
        "18.00 at 12:03 135.00/h",
    ]
    assert texts(page, ".line summary") == ["server 0 Booked until 12:03"]
    longest = texts(page, ".policy tbody tr:last-child > *")
    assert longest == ["8 min", *(f"{rate}.00" for rate in range(120, 200, 15)), "–"]
    assert page.inner_text("th[aria-current]") == "2 min"
    check_page(page)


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
        {"servers": ["a", "b"], "from": "2026-01-05T12:15:00Z"},
        {"servers": ["a"], "until": "2026-01-05T12:00:10Z"},  # It ended within the running slot.
    ]
    held = [(0, 0, 2), (0, 3, 1), (1, 0, 1), (2, 0, 2)]
    view = make_view(held=held, servers=["a", "b"], outages=outages)
    show(page, replace(view, now_us=NOON_US + 20 * 10**6))
    assert texts(page, ".line b") == ["a", "b", "server 2 (not on sale)"]
    for_good = "Out from 12:15 until further notice"
    assert [texts(line, "li") for line in page.locator(".line").all()] == [
        ["Booked until 12:02", "Booked from 12:03 until 12:04", for_good],
        ["Booked until 12:01", "Out from 12:05:30 until 12:10", for_good],
        ["Booked until 12:02"],
    ]
    assert texts(page, ".notice") == ["Out from 12:05:30 until 12:10: b.", f"{for_good}: a, b."]


def test_two_weeks_of_minutes_keep_exact_times_in_the_viewers_zone_and_whole_tables(page):
    lengths = [60 * 2**power for power in range(9)]
    prices = {"min": 1, "max": 40_000, "step": 100}
    view = make_view(held=[(0, 240, 60)], lengths=lengths, max_delay=4800, prices=prices)
    show(page, view, clock=NOON._replace(zone=ZoneInfo("Europe/Berlin")))
    assert texts(page, ".line li") == ["Booked from 17:00 until 18:00"]
    assert texts(page, ".axis text") == [f"{day} Jan" for day in range(7, 20, 2)]
    cut_off = "items => items.filter(item => item.scrollWidth > item.clientWidth).length"
    assert page.locator(".scroll").evaluate_all(cut_off) == 0


def test_every_server_is_on_some_page_in_natural_order_and_all_includes_outages():
    racks = [f"rack-{number}" for number in range(40)]
    keys = {"servers": sorted(racks), "outages": [{"servers": sorted(racks)[-20:]}]}
    views, seen = [make_view("gpu", [(0, 0, 1)], **keys), make_view("gpu2", servers=40)], []
    for number in ("1", "2", "99"):
        html = render_status(views, {"of": "gpu", "servers": number}, NOON)
        seen += re.findall(r"<b>(rack-\d+)<", html)
        assert "<b>server 0<" in html
    assert seen == racks
    assert re.search(r'class="out" d="M0 1H0V0.47H\d+V0.50H1000V1z"', html)
    assert names(views, only="gpu", servers="2") == ["gpu"]


def test_it_is_not_selling_if_every_market_is_paused_or_out():
    paused, out = make_view("a", paused=True), make_view("b", outages=[{"servers": [0]}])
    assert "<title>Not selling" in render_status([paused, out], {}, NOON)
    assert "<title>Selling" in render_status([paused, out, make_view()], {}, NOON)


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
        "25% done, from 9 answers",
        "Paused",
        "Nothing is on offer",
        "sits at prices.max",
    ):
        assert words in page.inner_text("body")
    show(page)
    assert page.inner_text("main").strip() == "No market is open here."


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_fits_a_phone_in_either_scheme(page, scheme):
    fine = {"min": "1000.000001", "max": "1000.000009", "step": "0.000001"}
    awkward = make_view("w" * 128, currency="W" * 16, prices=fine)
    awkward = replace(awkward, menu=Menu(0, (1,), (1_000_000_001,)), totals=Totals(2**62))
    show(page, large_view(), awkward)
    check_page(page, scheme, 320)
    spilling = "items => items.filter(item => item.scrollWidth > item.clientWidth).length"
    assert page.locator(".menu td, dd").evaluate_all(spilling) == 0
    colour = page.evaluate("getComputedStyle(document.body).backgroundColor")
    assert (int(re.search(r"\d+", colour)[0]) < 128) == (scheme == "dark")


def test_its_size_is_bounded_for_any_catalog_and_any_number_of_markets():
    huge = large_view(lengths=400, max_delay=400)
    html = render_status([replace(huge, name=f"m{number}") for number in range(5000)], {}, NOON)
    assert len(html) < 250_000
    assert "10 of 400 lengths are shown" in html
    assert "a sample of 400 lengths by 401 waits" in html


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
    markets = {"gpu": market(learning=KNOWN_DEMAND, currency=MARKUP, servers=20)}
    markets |= {f"other{number:02}": market() for number in range(MARKETS_A_PAGE)}
    daemon = make_daemon(broker, mqtt=mqtt, markets=markets).start()
    fetched, complaints = [], []
    page.on("request", lambda request: fetched.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", complaints.append)

    response = page.goto(daemon.url)
    revenue = page.get_by_label("gpu", exact=True).locator("dd").nth(1)
    expect(revenue).to_have_text(f"0.00 {MARKUP}, before refunds")
    page.evaluate("scrollTo(0, 400); window.kept = document.querySelector('table')")
    with Buyer(broker.port, "alice-corp") as buyer:
        price = buyer.order("job-4711")["price"]
    expect(revenue).to_have_text(f"{price}.00 {MARKUP}, before refunds")
    assert page.evaluate("[scrollY, window.kept.isConnected]") == [400, True]
    assert not re.search("alice-corp|job-4711|hunter2|seller", daemon.get("/")[1])

    more = page.get_by_role("link", name="Next servers")
    page.locator("summary").first.evaluate("line => line.scrollIntoView({block: 'center'})")
    more.evaluate("link => link.focus({preventScroll: true})")
    place = page.evaluate("scrollY")
    page.keyboard.press("Enter")
    expect(page.locator("summary b").first).to_have_text("server 16")
    assert (page.evaluate("scrollY"), page.locator("h2").count()) == (place, MARKETS_A_PAGE)

    page.get_by_role("link", name="Next markets").last.click()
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

    assert "refused" in daemon.reload(markets={})["event"]
    expect(page.get_by_role("status")).to_contain_text("The last reload was refused")
    assert page.title() == "Needs attention · slotprice"

    daemon.rewrite()
    daemon.stop()
    expect(page.get_by_role("alert")).to_contain_text("does not answer")
    daemon.start()
    expect(page.locator("#unreachable")).to_be_hidden()


def test_tells_of_a_lost_broker_while_the_api_sells_on(api_daemon, broker):
    daemon = api_daemon(broker).start()
    broker.kill()
    wait_until(lambda: "The broker is not connected, so" in daemon.get("/")[1], "the warning")
