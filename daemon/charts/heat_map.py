"""A table of numbers in which a larger one is darker."""

import math
from collections.abc import Sequence
from html import escape

from daemon.charts.svg import CHAR_PX, element, picture, short_number, text, upright_text

_LIGHTEST, _DARKEST = (226, 238, 248), (8, 64, 129)
_ROW_PX, _TOP_PX, _WIDEST_CELL_PX = 24, 44, 120
_MOST_ROWS = 17


def heat_map(
    title: str,
    cells: Sequence[Sequence[float | None]],
    row_names: Sequence[str],
    column_names: Sequence[str],
    row_label: str,
    column_label: str,
    *,
    width: int = 880,
) -> str:
    """`cells[row][column]` is None where there is no number. `title` is for screen readers.

    Of more rows or columns than fit, an even spread is shown, with the first and the last.
    """
    numbers = [number for row in cells for number in row if number is not None]
    low, high = min(numbers, default=0), max(numbers, default=0)
    left = 36 + CHAR_PX * max(map(len, row_names), default=0)
    labels = [*column_names, *map(short_number, set(numbers))]
    narrowest_px = CHAR_PX * max(map(len, labels), default=1) + 12
    rows = _spread(len(row_names), _MOST_ROWS)
    columns = _spread(len(column_names), max((width - left) // narrowest_px, 2))
    cell_px = min((width - left) / max(len(columns), 1), _WIDEST_CELL_PX)
    # Tall enough for the label that runs up the side.
    height = max(_TOP_PX + _ROW_PX * len(rows), CHAR_PX * len(row_label))
    parts = [
        text(column_label, left + cell_px * len(columns) / 2, 14),
        upright_text(row_label, height / 2),
    ]
    for across, column in enumerate(columns):
        parts.append(text(column_names[column], left + cell_px * (across + 0.5), _TOP_PX - 8))
    for down, row in enumerate(rows):
        y = _TOP_PX + _ROW_PX * down
        parts.append(text(row_names[row], left - 8, y + 16, "end"))
        for across, column in enumerate(columns):
            number = cells[row][column]
            share = math.sqrt((number - low) / (high - low)) if number and high > low else 0
            place = f"{row_names[row]}, {column_names[column]}"
            parts.append(_cell(number, share, place, left + cell_px * across, y, cell_px))
    return picture(title, width, height, parts)


def _cell(number: float | None, share: float, place: str, x: float, y: float, px: float) -> str:
    if number is None:
        return text("–", x + px / 2, y + 16, opacity=0.5)
    channels = zip(_LIGHTEST, _DARKEST, strict=True)
    fill = "#" + "".join(f"{round(light + (dark - light) * share):02x}" for light, dark in channels)
    parts = (
        element("title", escape(f"{place}: {number:,.10g}")),
        element("rect", x=x, y=y, width=px - 2, height=_ROW_PX - 2, rx=2, fill=fill),
        text(short_number(number), x + px / 2, y + 16, fill="#fff" if share > 0.62 else "#000"),
    )
    return element("g", "".join(parts))


def _spread(count: int, most: int) -> list[int]:
    stride = max(math.ceil((count - 1) / (most - 1)), 1)
    return [*range(0, count - 1, stride), count - 1] if count else []
