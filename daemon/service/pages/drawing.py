"""Turns a template into a response, on a thread of its own so that the event loop stays free."""

import asyncio
import base64
import hashlib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from functools import cache
from importlib.resources import files
from typing import NamedTuple, TypeVar
from urllib.parse import urlencode

from aiohttp import web
from jinja2 import Environment, PackageLoader, StrictUndefined

from daemon import wording
from daemon.money import format_percent
from daemon.service.pages import words
from daemon.service.turns import giving_way

T = TypeVar("T")

STATIC_TYPES = {"pages.css": "text/css", "pages.js": "text/javascript"}
OWN_FILES = "style-src 'self'; script-src 'self'"

# Only one, since each busy thread takes turns at the interpreter with the selling thread.
_thread = ThreadPoolExecutor(1, thread_name_prefix="drawing")


class StaticFile(NamedTuple):
    text: str
    sha256: str  # In base 64, as a Content-Security-Policy names it.


@cache
def static_file(name: str) -> StaticFile:
    text = files(__package__).joinpath("static", name).read_text("utf-8")
    return StaticFile(text, base64.b64encode(hashlib.sha256(text.encode()).digest()).decode())


def url(path: str, /, **query: object) -> str:
    given = {name: value for name, value in query.items() if value not in (None, "")}
    return f"{path}?{urlencode(given)}" if given else path


def render(template: str, /, **values: object) -> str:
    return _templates().get_template(template).render(values)


async def off_the_loop(work: Callable[[], T]) -> T:
    return await asyncio.get_running_loop().run_in_executor(_thread, giving_way, work)


def html_response(text: str, status: int = 200, sources: str = OWN_FILES) -> web.Response:
    headers = {
        "Content-Security-Policy": (
            f"default-src 'none'; {sources}; connect-src 'self'; img-src data:;"
            " form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
        ),
        "Cache-Control": "no-store",
        "Referrer-Policy": "same-origin",
        "X-Content-Type-Options": "nosniff",
    }
    return web.Response(text=text, status=status, headers=headers, content_type="text/html")


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    templates.globals |= {
        "url": url,
        "static_file": static_file,
        "hourly": words.hourly,
        "units": words.UNIT_SECONDS,
    }
    templates.filters |= {
        "amount": words.amount,
        "money": words.money,
        "micros": words.micros,
        "time_us": words.time_us,
        "percent": format_percent,
        "month_name": lambda month: f"{date(month.year, month.month, 1):%B %Y}",
        "lasting": words.lasting,
        "counted": wording.counted,
        "some_of": wording.some_of,
        "grouped": "{:,}".format,
    }
    return templates
