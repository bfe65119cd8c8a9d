"""The few pieces of SVG that every chart is made of."""

from html import escape


def element(tag: str, content: str = "", **attributes: str | float) -> str:
    """`content` is markup. Attributes are escaped, and `stroke_width` becomes `stroke-width`."""
    written = ""
    for name, value in attributes.items():
        shown = escape(value) if isinstance(value, str) else round(value, 2)
        written += f' {name.replace("_", "-")}="{shown}"'
    return f"<{tag}{written}>{content}</{tag}>"


def short_number(number: float) -> str:
    for size, letter in ((1e12, "T"), (1e9, "G"), (1e6, "M")):
        if abs(number) >= size:
            return f"{number / size:.4g}{letter}"
    return f"{number:,.0f}" if abs(number) >= 1_000 else f"{number:.4g}"
