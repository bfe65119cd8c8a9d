"""A chart of lines over two axes that start at zero."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from daemon.charts.svg import CHAR_PX, element, picture, short_number, text, upright_text

# From Okabe and Ito's palette for colour-blind readers. The dashes tell lines apart in print.
_STYLES = (
    ("#0072b2", "none"),
    ("#d55e00", "7 4"),
    ("#009e73", "2 4"),
    ("#cc79a7", "9 3 2 3"),
    ("#e69f00", "14 5"),
)
_BAND_COLOUR = "#e69f00"
_LEFT, _RIGHT, _TOP, _BOTTOM = 82, 24, 36, 44
_LEGEND_ROW_PX = 20
_MOST_TICKS = 6


class Series(NamedTuple):
    name: str
    xs: Sequence[float]
    ys: Sequence[float]


class Band(NamedTuple):
    """A stretch of the x axis to shade."""

    name: str
    start: float
    end: float


@dataclass(frozen=True)
class _Axis:
    top: float
    zero_px: float
    top_px: float

    def px(self, number: float) -> float:
        return self.zero_px + (self.top_px - self.zero_px) * number / self.top

    def ticks(self) -> list[float]:
        step = _tick_step(self.top)
        return [step * count for count in range(math.floor(self.top / step + 1e-9) + 1)]


def line_chart(
    title: str,
    series: Sequence[Series],
    x_label: str,
    y_label: str,
    *,
    band: Band | None = None,
    size: tuple[int, int] = (880, 340),
) -> str:
    """`title` is for screen readers. Numbers must be finite and not negative."""
    width, height = size
    highest = max((y for each in series for y in each.ys), default=0) or 1
    step, keys = _tick_step(highest), _legend_places(series, width)
    top_px = _TOP + max((down for _, down in keys), default=0)
    x = _Axis(max((x for each in series for x in each.xs), default=0) or 1, _LEFT, width - _RIGHT)
    y = _Axis(step * math.ceil(highest / step - 1e-9), height - _BOTTOM, top_px)
    parts = [
        *_grid(x, y),
        text(x_label, x.px(x.top / 2), height - 6),
        upright_text(y_label, y.px(y.top / 2)),
        *(_band(band, x, y) if band else ()),
    ]
    for index, (each, (left, down)) in enumerate(zip(series, keys, strict=True)):
        points = [(x.px(at), y.px(value)) for at, value in zip(each.xs, each.ys, strict=True)]
        parts += [
            _line(points, index),
            _line([(left, 12 + down), (left + 24, 12 + down)], index),
            text(each.name, left + 30, 16 + down, "start"),
        ]
    return picture(title, width, height, parts)


def _legend_places(series: Sequence[Series], width: int) -> list[tuple[float, float]]:
    """How far right and down each name goes, in as many rows as they need."""
    places: list[tuple[float, float]] = []
    left, down = float(_LEFT), 0
    for each in series:
        name_px = CHAR_PX * len(each.name)
        if places and left + 30 + name_px > width:
            left, down = _LEFT, down + _LEGEND_ROW_PX
        places.append((left, down))
        left += 48 + name_px
    return places


def _tick_step(top: float) -> float:
    power = 10.0 ** math.floor(math.log10(top / _MOST_TICKS))
    return next(power * size for size in (1, 2, 5, 10, 20) if top / (power * size) <= _MOST_TICKS)


def _grid(x: _Axis, y: _Axis) -> list[str]:
    parts = [text(short_number(tick), x.px(tick), y.zero_px + 18) for tick in x.ticks()]
    for tick in y.ticks():
        rule = f"M{x.zero_px} {y.px(tick):.1f}H{x.top_px}"
        parts += [
            element("path", d=rule, stroke="currentColor", opacity=0.15 if tick else 0.6),
            text(short_number(tick), x.zero_px - 8, y.px(tick) + 4, "end"),
        ]
    return parts


def _band(band: Band, x: _Axis, y: _Axis) -> list[str]:
    left = x.px(band.start)
    # However short it is, it must show.
    width = max(x.px(band.end) - left, 4)
    height = y.zero_px - y.top_px
    is_narrow = width < CHAR_PX * len(band.name)
    return [
        element(
            "rect", x=left, y=y.top_px, width=width, height=height, fill=_BAND_COLOUR, opacity=0.35
        ),
        text(
            f"← {band.name}" if is_narrow else band.name,
            left + width * is_narrow + 6,
            y.top_px + 18,
            "start",
        ),
    ]


def _line(points: list[tuple[float, float]], index: int) -> str:
    colour, dashes = _STYLES[index % len(_STYLES)]
    # A lone point is drawn twice, which the round cap shows as a dot.
    written = " ".join(f"{x:.1f},{y:.1f}" for x, y in (points * 2 if len(points) == 1 else points))
    return element(
        "polyline",
        points=written,
        fill="none",
        stroke=colour,
        stroke_width=2,
        stroke_dasharray=dashes,
        stroke_linecap="round",
        stroke_linejoin="round",
    )
