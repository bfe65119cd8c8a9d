"""A chart of lines over two axes that start at zero.

Everything is placed in per cent of the plot, and only the lines are stretched to fit it.
"""

import math
from collections.abc import Sequence
from html import escape
from typing import NamedTuple

from daemon.charts.svg import element, short_number

# From Okabe and Ito's palette for colour-blind readers, with a blue that also shows on a dark
# page. The dashes tell lines apart in print.
_STYLES = (
    ("#1f8ad1", "none"),
    ("#d55e00", "7 4"),
    ("#009e73", "2 4"),
    ("#cc79a7", "9 3 2 3"),
    ("#e69f00", "14 5"),
)
_BAND_PAINT: dict[str, str | float] = {"fill": "#e69f00", "opacity": 0.3}
_MOST_TICKS = 5
# About the width of a character, for making room for text that cannot be measured here.
_CHAR_PX = 8


class Series(NamedTuple):
    name: str
    xs: Sequence[float]
    ys: Sequence[float]


class Band(NamedTuple):
    """A stretch of the x axis to shade."""

    name: str
    start: float
    end: float


def line_chart(
    title: str,
    series: Sequence[Series],
    x_label: str,
    y_label: str,
    *,
    band: Band | None = None,
    height: int = 200,
) -> str:
    """An HTML figure. `title` is for screen readers. Numbers must be finite and not negative."""
    right = max((x for each in series for x in each.xs), default=0) or 1
    highest = max((y for each in series for y in each.ys), default=0) or 1
    step = _tick_step(highest)
    top = step * math.ceil(highest / step - 1e-9)
    keys = [_key(each.name, _line([(1, 6), (23, 6)], index)) for index, each in enumerate(series)]
    parts = [*_axes(right, top), _text(x_label, "50%", "100%", dy=38)]
    if band:
        # However short it is, it must show.
        left, width = band.start / right, max((band.end - band.start) / right, 0.005)
        place = {"x": f"{left:.2%}", "width": f"{width:.2%}", "height": "100%"}
        parts.append(element("rect", "", **place, **_BAND_PAINT))
        keys.append(_key(band.name, element("rect", "", width=24, height=12, **_BAND_PAINT)))
    lines = (
        _line([(100 * x / right, 100 - 100 * y / top) for x, y in zip(xs, ys, strict=True)], index)
        for index, (_, xs, ys) in enumerate(series)
    )
    stretched = {"viewBox": "0 0 100 100", "preserveAspectRatio": "none", "overflow": "visible"}
    parts.append(element("svg", "".join(lines), aria_hidden="true", **stretched))
    left_px = 10 + _CHAR_PX * max(len(short_number(tick)) for tick in _ticks(top))
    plot = element(
        "svg",
        "".join(parts),
        role="img",
        aria_label=title,
        fill="currentColor",
        style=f"display: block; box-sizing: border-box; width: 100%; height: {height + 58}px;"
        f" padding: 14px 14px 44px {left_px}px; overflow: visible",
    )
    legend = element("div", "".join(keys), style="display: flex; flex-wrap: wrap; column-gap: 14px")
    caption = element("figcaption", element("b", escape(y_label)) + legend)
    return element(
        "figure", caption + plot, style="margin: 16px 0; font-size: 13px; break-inside: avoid"
    )


def _tick_step(top: float) -> float:
    power = 10.0 ** math.floor(math.log10(top / _MOST_TICKS))
    return next(power * size for size in (1, 2, 5, 10, 20) if top / (power * size) <= _MOST_TICKS)


def _ticks(top: float) -> list[float]:
    step = _tick_step(top)
    return [step * count for count in range(math.floor(top / step + 1e-9) + 1)]


def _axes(right: float, top: float) -> list[str]:
    parts = [_text(short_number(x), f"{x / right:.2%}", "100%", dy=18) for x in _ticks(right)]
    for tick in _ticks(top):
        y, opacity = f"{1 - tick / top:.2%}", 0.15 if tick else 0.6
        parts += [
            element("line", x2="100%", y1=y, y2=y, stroke="currentColor", opacity=opacity),
            _text(short_number(tick), "-8", y, dy=4, anchor="end"),
        ]
    return parts


def _text(words: str, x: str, y: str, dy: int, anchor: str = "middle") -> str:
    return element("text", escape(words), x=x, y=y, dy=dy, text_anchor=anchor)


def _key(name: str, sample: str) -> str:
    picture = element("svg", sample, width=24, height=12, aria_hidden="true")
    return element("span", f"{picture} {escape(name)}")


def _line(points: list[tuple[float, float]], index: int) -> str:
    colour, dashes = _STYLES[index % len(_STYLES)]
    # A lone point is drawn twice, which the round cap shows as a dot.
    written = " ".join(f"{x:.2f},{y:.2f}" for x, y in (points * 2 if len(points) == 1 else points))
    return element(
        "polyline",
        points=written,
        fill="none",
        stroke=colour,
        stroke_width=2,
        stroke_dasharray=dashes,
        stroke_linecap="round",
        stroke_linejoin="round",
        vector_effect="non-scaling-stroke",
    )
