"""Spans of time, in seconds: `90`, `1-02:03:04`, `02:03.5`, `2 days 03:04:05`, `1h 30m`."""

import re

from daemon.files.text.cells import Either, Reading, Unreadable, tidy
from daemon.files.text.numbers import parse_number, scaled

_UNIT_NAMES = {
    1e-9: "nanoseconds nanosecond nanos ns",
    1e-6: "microseconds microsecond micros us μs",
    1e-3: "milliseconds millisecond millis msec ms",
    1.0: "seconds second secs sec s",
    60.0: "minutes minute mins min m",
    3_600.0: "hours hour hrs hr h",
    86_400.0: "days day d",
}
UNIT_SECONDS = {name: size for size, names in _UNIT_NAMES.items() for name in names.split()}

_CLOCK_FIELDS = (
    "may be minutes and seconds, or hours and minutes."
    " Pass --duration-unit minutes or hours for the part before the colon"
)
_CLOCK = re.compile(
    r"(?:(\d{1,6})(?:[-+.:]| days?,? ))??(\d{1,6}):([0-5]?\d)(?::([0-5]?\d))?([.,]\d{1,9})?"
)
_PART = r"(\d{1,12}(?:\.\d{1,9})?) ?([a-zμ]+) ?"
_PARTS = re.compile(rf"(?:pt)?(?:{_PART}){{1,4}}")


def unit_name(unit_seconds: float) -> str:
    return _UNIT_NAMES[unit_seconds].split()[0]


def parse_duration(cell: str, delimiter: str | None, unit_seconds: float | None) -> Reading:
    """The unit is that of a bare number, and of the first part of `12:30`."""
    if ":" in cell and (clock := _CLOCK.fullmatch(tidy(cell))):
        return _clock_seconds(clock, unit_seconds)
    try:
        return scaled(parse_number(cell, delimiter), unit_seconds or 1.0)
    except Unreadable:
        text = tidy(cell).casefold()
    parts = re.findall(_PART, text) if _PARTS.fullmatch(text) else []
    if not parts or any(unit not in UNIT_SECONDS for _, unit in parts):
        raise Unreadable("is not a duration, such as 90, 01:30:00 or 2-01:30:00")
    return sum(float(count) * UNIT_SECONDS[unit] for count, unit in parts)


def _clock_seconds(clock: re.Match[str], unit_seconds: float | None) -> Reading:
    days, first, second, third, fraction = clock.groups()
    part = float(f"0.{fraction[1:]}") if fraction else 0.0
    as_minutes = int(first) * 60 + int(second) + part
    as_hours = int(days or 0) * 86_400 + int(first) * 3_600 + int(second) * 60 + int(third or 0)
    if days or third:
        # Whatever writes seconds here would not leave them out of a shorter time.
        return Either(_CLOCK_FIELDS, as_hours + part) if third else float(as_hours)
    if fraction or (unit_seconds and unit_seconds <= 60):
        return as_minutes
    return float(as_hours) if unit_seconds else Either(_CLOCK_FIELDS, as_minutes, as_hours)
