"""Numbers as people write them: `3.0`, `1,5`, `1 234,50 €`, `$1,234.50`, `2.5E-03`, `15%`."""

import re
import unicodedata
from math import nan

from daemon.files.text.cells import Either, Reading, Unreadable, is_missing, tidy

_DECIMAL_MARK = (
    "may have a decimal mark or a thousands separator, and no other number in the file shows"
    " which. Write it with no separator, or with two or four decimals"
)
_MOST_CHARS = 64


def _spelling(decimal: str, thousands: str) -> re.Pattern[str]:
    group = f"[{thousands} '\u2019]"
    grouped = rf"[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}"
    plain = rf"(?:\d+(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d{{1,3}})?"
    return re.compile(rf"[+-]?(?:{plain}|(?:{grouped})(?:[{decimal}]\d*)?)", re.ASCII)


_WITH_POINT, _WITH_COMMA = _spelling(".", ","), _spelling(",", ".")
_FROM_POINT = str.maketrans("", "", ", '\u2019")
_FROM_COMMA = str.maketrans(",", ".", ". '\u2019")
# The commonest spelling of all, which cannot be a grouped whole number.
_PLAINLY_POINT = re.compile(r"-?\d{1,20}\.(?:\d\d?|\d{4,30})", re.ASCII)
_AMOUNT = re.compile(r"(-?) ?([^\d\s.,+-]*\.?(?= )|[^\d\s.,+-]*) ?(.*\d\.?) ?([^\d\s]*)")
_CURRENCY_WORD = re.compile(r"[A-Z]{3}|usd|eur|gbp|[kK]r\.?|zł|Kč|Ft|Fr\.?|Rs\.?|円|元")


def parse_number(cell: str, delimiter: str | None) -> Reading:
    """The delimiter hints at the decimal mark: spreadsheets pair `;` with `,`."""
    if cell.isdecimal() and len(cell) < _MOST_CHARS:
        return float(cell)
    if _PLAINLY_POINT.fullmatch(cell):
        return Either(_DECIMAL_MARK, float(cell))
    text = tidy(cell)
    if is_missing(text):
        return nan
    if len(text) > _MOST_CHARS:
        raise Unreadable("is too long for a number")
    point = float(text.translate(_FROM_POINT)) if _WITH_POINT.fullmatch(text) else None
    comma = float(text.translate(_FROM_COMMA)) if _WITH_COMMA.fullmatch(text) else None
    if point is None and comma is None:
        raise Unreadable("is not a number")
    if point is None or comma is None:
        return Either(
            _DECIMAL_MARK, nan if point is None else point, nan if comma is None else comma
        )
    if point == comma:
        return point
    is_usual = ("," in text) == (delimiter == ";")
    return Either(_DECIMAL_MARK, point, comma, int("," in text) if is_usual else None)


def parse_share(cell: str, delimiter: str | None) -> Reading:
    text = tidy(cell)
    if text.endswith("%"):
        return scaled(parse_number(text[:-1], delimiter), 0.01)
    return parse_number(text, delimiter)


def scaled(reading: Reading, factor: float) -> Reading:
    return reading.times(factor) if isinstance(reading, Either) else reading * factor


class MoneyParser:
    """Reads one column of amounts, which may carry a currency but not two."""

    def __init__(self, delimiter: str | None) -> None:
        self._delimiter = delimiter
        self._currency = ""

    def __call__(self, cell: str) -> Reading:
        try:
            return parse_number(cell, self._delimiter)
        except Unreadable:
            match = _AMOUNT.fullmatch(tidy(cell)) if len(cell) <= _MOST_CHARS else None
            if not match or not _is_currency(currency := match[2] + match[4]):
                raise
        self._currency = self._currency or currency
        if currency != self._currency:
            raise Unreadable(f"is not in {self._currency} like the rows above. Use one currency")
        reading = parse_number(match[1] + match[3], self._delimiter)
        if isinstance(reading, Either) and match[2] in ("$", "£") and self._delimiter != ";":
            return reading._replace(usual=0)
        return reading


def _is_currency(text: str) -> bool:
    if _CURRENCY_WORD.fullmatch(text):
        return True
    sign = text.lstrip("ABCDHKNRSUZ")  # As in US$ and R$.
    return len(sign) == 1 and sign != "¢" and unicodedata.category(sign) == "Sc"
