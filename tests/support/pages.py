"""A visitor of the pages who has no JavaScript, and markets for it to visit."""

import re
import urllib.error
import urllib.request
from html import unescape
from http.cookiejar import CookieJar
from urllib.parse import urlencode, urljoin

# A server costs exactly 6 for an hour.
RENTAL = {
    "slot_seconds": 60,
    "servers": [f"gpu-{number}" for number in range(1, 5)],
    "lengths": {"min": "1h", "max": "2d"},
    "sizes": {"max": 4},
    "max_delay": "1d",
    "per_hour": {"today": 6, "min": 6, "max": 6},
    "book_ahead": "30d",
    "extend": True,
    "release": True,
    "free_cancel": "1h",
}
LEARNING = {"slot_seconds": "1h", "servers": 60, "lengths": [1, 2, 4], "max_delay": 4}
MARKETS = {
    "gpu": RENTAL,
    "cpu": LEARNING | {"per_hour": {"today": 2, "min": 1, "max": 8}},
    "quick": RENTAL | {"servers": 2, "sizes": [1, 2], "slot_seconds": 1},
    "hpc": RENTAL | {"servers": ["n1"], "sizes": [1], "slurm": {"users": {"physics": "alice"}}},
}


class Shown:
    def __init__(self, response):
        self.status, self.url, self.headers = response.status, response.url, response.headers
        self.html = response.read().decode()

    @property
    def text(self):
        return " ".join(unescape(re.sub("<[^>]*>", "", self.html)).split())

    def value(self, name):
        return unescape(re.search(rf'name="{name}" value="([^"]*)"', self.html)[1])


class Visitor:
    """It keeps cookies and follows redirects."""

    def __init__(self, url, token=None):
        self.url, self.cookies, self.guard = url, CookieJar(), ""
        self._opener = urllib.request.build_opener(urllib.request.HTTPCookieProcessor(self.cookies))
        if token:
            self.guard = self.post("/sign-in", token=token).value("guard")

    def get(self, path, **query):
        return self._open(path + f"?{urlencode(query)}" * bool(query))

    def post(self, path, headers=None, **fields):
        return self._open(path, urlencode({"guard": self.guard} | fields).encode(), headers)

    def _open(self, path, body=None, headers=None):
        headers = {"Accept": "text/html"} | (headers or {})
        request = urllib.request.Request(urljoin(self.url, path), body, headers)
        try:
            response = self._opener.open(request, timeout=60)
        except urllib.error.HTTPError as error:
            response = error
        with response:
            return Shown(response)
