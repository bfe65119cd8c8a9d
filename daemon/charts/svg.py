"""The few pieces of SVG that every chart is made of."""

from collections.abc import Iterable
from html import escape

# About the width of a character, for laying out text that cannot be measured here.
CHAR_PX = 7


def element(tag: str, content: str = "", **attributes: str | float) -> str:
    """`content` is markup. Attributes are escaped, and `stroke_width` becomes `stroke-width`."""
    written = ""
    for name, value in attributes.items():
        shown = escape(value) if isinstance(value, str) else round(value, 2)
        written += f' {name.replace("_", "-")}="{shown}"'
    return f"<{tag}{written}>{content}</{tag}>"


def text(words: str, x: float, y: float, anchor: str = "middle", **attributes: str | float) -> str:
    return element("text", escape(words), x=x, y=y, text_anchor=anchor, **attributes)


def upright_text(words: str, middle_y: float) -> str:
    return text(words, -middle_y, 13, transform="rotate(-90)")


def picture(title: str, width: float, height: float, parts: Iterable[str]) -> str:
    return element(
        "svg",
        "".join(parts),
        viewBox=f"0 0 {width:g} {height:g}",
        width="100%",
        role="img",
        aria_label=title,
        fill="currentColor",
        font_size=13,
    )


def short_number(number: float) -> str:
    for size, letter in ((1e12, "T"), (1e9, "G"), (1e6, "M")):
        if abs(number) >= size:
            return f"{number / size:.4g}{letter}"
    return f"{number:,.0f}" if abs(number) >= 1_000 else f"{number:.4g}"
