"""The frame, the style and the markup of a report: one web page that needs no other file."""

from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files

_MOST_NARROW_COLUMNS = 3


def page(title: str, body: Iterable[str]) -> str:
    style = files(__package__).joinpath("page.css").read_text(encoding="utf-8")
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<link rel="icon" href="data:,">{text("title", title)}<style>{style}</style>'
        f"</head>\n<body>{tag('main', body)}</body></html>\n"
    )


def table(header: Sequence[str], rows: Iterable[Sequence[str]], css_class: str = "") -> str:
    lines = [tag("tr", (text("th", cell) for cell in header))]
    lines += [tag("tr", (text("td", cell) for cell in row)) for row in rows]
    return tag("table", lines, css_class + " wide" * (len(header) > _MOST_NARROW_COLUMNS))


def bullets(sentences: Iterable[str]) -> str:
    return tag("ul", (text("li", sentence) for sentence in sentences))


def text(name: str, words: str, css_class: str = "") -> str:
    """An element with plain text in it, which is escaped."""
    return tag(name, [escape(words)], css_class)


def tag(name: str, markup: Iterable[str], css_class: str = "") -> str:
    opening = f'{name} class="{css_class}"' if css_class else name
    return f"<{opening}>{''.join(markup)}</{name}>\n"
