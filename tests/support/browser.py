"""What every page must pass in a real browser."""

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

MARKUP = "<i id=x>'\"&amp;"
expect.set_options(timeout=30_000)


def check_page(page, scheme="light", width=390):
    """It fits the width, and axe-core finds no fault, not even against its best practices."""
    page.set_viewport_size({"width": width, "height": 800})
    page.emulate_media(color_scheme=scheme)
    assert page.evaluate("document.documentElement.scrollWidth") == width, page.url
    found = Axe().run(page, options={"resultTypes": ["violations"]}).response["violations"]
    faults = [(each["id"], [node["html"] for node in each["nodes"]][:3]) for each in found]
    assert not faults, (page.url, faults)


def texts(within, selector):
    return [" ".join(text.split()) for text in within.locator(selector).all_text_contents()]
