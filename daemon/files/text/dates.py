"""Dates and times as seconds since 1970. One without a zone is in the zone given, or UTC."""

import re
from datetime import UTC, datetime, timedelta, tzinfo
from math import isnan, nan
from typing import Literal

from daemon.files.text.cells import Either, Reading, Unreadable, is_missing, tidy
from daemon.files.text.durations import parse_duration

DateOrder = Literal["dmy", "mdy"]

# A number past this is more likely a Unix time than a count of seconds from a log's own zero.
UNIX_1990 = 631_152_000

_DATE_ORDER = (
    "may have the day or the month first, and no other date in the file shows which."
    " Pass --date-order dmy or mdy"
)
_YEAR_9000 = 2.2e11
_NOT_A_DATE = "is not a date and time, such as 2026-01-05 10:03:00"
_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    name[:letters]: number
    for number, name in enumerate(_MONTHS.split(), 1)
    for letters in (3, 4, None)
}
# Only names that mean one thing: CST and IST do not.
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
_ZONE_HOURS |= {"jst": 9, "est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:.*)?|\d{8}T\d{4}.*")
_DIGITS_ONLY = re.compile(r"((?:19|20)\d\d[01]\d[0-3]\d)([0-2]\d[0-5]\d[0-5]\d)")
_TIME_OF_DAY = re.compile(
    r"(?:^|[ t_:-])(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?(?![\d:])"
    rf" ?(?:(?P<half>[ap])\.?m\b\.?)? ?(?P<zone>{'|'.join(_ZONE_HOURS)})?"
    r" ?(?:(?P<sign>[+-])(?P<zone_hour>\d\d?):?(?P<zone_minute>\d\d)?)?(?: utc)?"
)
_FILLER = re.compile(
    r"\b(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|at|of)\b|(?<=\d)(?:st|nd|rd|th)|@"
)
_DAY = re.compile(r"(\d{1,4}|[a-z]+)([-/. ,年]+)(\d{1,2}|[a-z]+)[-/. ,月]+(\d{1,4})[.日]?")


class TimeParser:
    """Reads one column of moments: dates throughout, or throughout a count from some zero."""

    def __init__(
        self,
        delimiter: str | None,
        unit_seconds: float | None,
        order: DateOrder | None,
        zone: tzinfo | None = None,
    ) -> None:
        self._delimiter, self._unit_seconds, self._order = delimiter, unit_seconds, order
        self._zone = zone
        self.has_dates: bool | None = None
        # Whether any date has no zone of its own.
        self.has_local_dates = False
        self.has_clocks = False  # Such as 08:30, with no date.

    def __call__(self, cell: str) -> Reading:
        text = tidy(cell)
        if self.has_dates is not False:
            try:
                reading, has_zone = _parse_date(text, self._order)
            except Unreadable:
                if self.has_dates and not self._is_placeholder(text):
                    raise
            else:
                self.has_dates = True
                return reading if has_zone else self._local(reading)
        if self._is_placeholder(text):
            return nan if self.has_dates else self._count(text)
        reading = self._count(text)
        self.has_dates = False
        return reading

    def _local(self, reading: Reading) -> Reading:
        self.has_local_dates = True
        if self._zone is None:
            return reading
        if isinstance(reading, Either):
            first, second = (from_local(t, self._zone) for t in (reading.first, reading.second))
            return reading._replace(first=first, second=second)
        return from_local(reading, self._zone)

    def _count(self, text: str) -> Reading:
        if ":" in text:
            self.has_clocks = True
            if (time := _TIME_OF_DAY.fullmatch(text.casefold())) and time["half"]:
                return _since_midnight(time)
        try:
            # On a clock, 12:30 is half past twelve.
            return parse_duration(
                text, self._delimiter, 3_600 if ":" in text else self._unit_seconds
            )
        except Unreadable:
            if self.has_dates is None:
                raise Unreadable(f"{_NOT_A_DATE}, nor a number of seconds") from None
            raise Unreadable("is not a number of seconds like the rows above") from None

    @staticmethod
    def _is_placeholder(text: str) -> bool:
        """What logs put for "never". It shows nothing about the column."""
        return text in ("0", "-1") or is_missing(text)


def from_local(clock_seconds: float, zone: tzinfo) -> float:
    """The first moment at which the zone's clocks show what UTC's show at `clock_seconds`."""
    if not 0 < clock_seconds < _YEAR_9000:
        return clock_seconds
    clock = datetime(1970, 1, 1, tzinfo=zone) + timedelta(seconds=clock_seconds)
    return clock.timestamp()


def to_local(seconds: float, zone: tzinfo) -> float:
    """The reverse of `from_local`."""
    if not 0 < seconds < _YEAR_9000:
        return seconds
    return datetime.fromtimestamp(seconds, zone).replace(tzinfo=UTC).timestamp()


def second_showing(seconds: float, zone: tzinfo) -> float:
    """When the clocks show this moment's time again, having been put back; else the moment."""
    if not 0 < seconds < _YEAR_9000:
        return seconds
    clock = datetime.fromtimestamp(seconds, zone)
    return seconds + clock.replace(fold=1).timestamp() - clock.timestamp()


def _parse_date(text: str, order: DateOrder | None) -> tuple[Reading, bool]:
    """As if in UTC unless it names a zone, and whether it does."""
    iso = "T".join(digits.groups()) if (digits := _DIGITS_ONLY.fullmatch(text)) else text
    if _ISO.fullmatch(iso):
        try:
            moment = datetime.fromisoformat(iso)
        except ValueError:
            pass
        else:
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp(), bool(moment.tzinfo)
    if len(text) > 80:
        raise Unreadable(_NOT_A_DATE)
    text, seconds = text.casefold(), 0.0
    if time := _TIME_OF_DAY.search(text):
        text, seconds = f"{text[: time.start()]} {text[time.end() :]}", _since_midnight(time)
    day = _DAY.fullmatch(_FILLER.sub("", text).strip(" ,."))
    first, second = _midnights(day, order) if day else (nan, nan)
    if isnan(first) and isnan(second):
        raise Unreadable(_NOT_A_DATE)
    has_zone = bool(time and (time["zone"] or time["sign"]))
    if first == second:
        return first + seconds, has_zone
    return Either(_DATE_ORDER, first + seconds, second + seconds), has_zone


def _midnights(day: re.Match[str], order: DateOrder | None) -> tuple[float, float]:
    """The date read with the day first, and with the month first. They are equal if it is clear."""
    one, separator, two, three = day.groups()
    day_first, month_first = _midnight(three, two, one), _midnight(three, one, two)
    if len(one) == 4 and one.isdecimal():
        return (_midnight(one, two, three),) * 2
    if one.isalpha() or (order == "mdy" and not two.isalpha()):
        return month_first, month_first
    # Nobody writes the month first with dots.
    if two.isalpha() or order == "dmy" or separator.strip() == ".":
        return day_first, day_first
    return day_first, month_first


def _midnight(year: str, month: str, day: str) -> float:
    if len(year) not in (2, 4):
        return nan
    century = 0 if len(year) == 4 else 1900 if int(year) >= 70 else 2000
    try:
        month_number = _MONTH_NUMBERS.get(month) or int(month)
        return datetime(century + int(year), month_number, int(day), tzinfo=UTC).timestamp()
    except ValueError:
        return nan


def _since_midnight(time: re.Match[str]) -> float:
    """Seconds from midnight UTC of the day as it is written."""
    hour, minute = int(time["hour"]), int(time["minute"])
    second = float((time["second"] or "0").replace(",", "."))
    if hour > (12 if time["half"] else 23) or minute > 59 or second >= 61:
        raise Unreadable(_NOT_A_DATE)
    if time["half"]:
        hour = hour % 12 + 12 * (time["half"] == "p")
    zone_minutes = 60 * _ZONE_HOURS.get(time["zone"], 0)
    if time["sign"]:
        zone_minutes = int(time["zone_hour"]) * 60 + int(time["zone_minute"] or 0)
        zone_minutes *= -1 if time["sign"] == "-" else 1
    return (hour * 60 + minute - zone_minutes) * 60 + second
