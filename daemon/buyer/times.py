"""Times as people type and read them, in the zone of their own machine."""

import os
import re
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from daemon.config.durations import parse_duration

_WEEKDAYS = "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"
_DAYS_AHEAD = {"today": 0, "tomorrow": 1}
_TIME = re.compile(
    r"(?:(?P<date>\d{4}-\d\d-\d\d)(?:[t ]|$)|(?P<day>[a-z]+),? )?(?:at )?"
    r"(?:(?P<hour>\d\d?)(?=:| ?[ap]m\b)(?::(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?)?"
    r" ?(?P<half>[ap]m\b)? ?(?P<zone>[+-]\d\d(?::?\d\d)?|[a-z][\w/+-]*)?)?",
    re.IGNORECASE | re.ASCII,
)
_EXAMPLES = '"tue 09:00", "tomorrow 9:00", "2026-03-10 09:00", 2026-03-10T09:00+01:00 or "in 2h"'


def parse_time(text: str, now: datetime, after: datetime | None = None) -> datetime:
    """A weekday or a bare time of day is the first one from `after`, or else from now."""
    typed, after = " ".join(text.split()), after or now
    # The system would take a misspelt zone for UTC, and say nothing.
    if re.fullmatch(r"\w+/[\w/+-]+", own_zone := os.environ.get("TZ", "")):
        _zone(own_zone)
    try:
        if typed.lower() == "now":
            return now
        if later := re.fullmatch(r"(in |\+)(.*)", typed, re.IGNORECASE):
            wait = timedelta(seconds=float(parse_duration(later[2])))
            return (after if later[1] == "+" else now) + wait
        parts = _TIME.fullmatch(typed)
        if parts is None or not (parts["hour"] or parts["date"]):
            raise ValueError(f"{text!r} is not a time such as {_EXAMPLES}")
        abbreviation = (parts["zone"] or "").upper()
        # The zone's own abbreviations, as they are printed, choose between two equal clock times.
        is_local = abbreviation in _local_abbreviations(now) - {"GMT"}
        zone = None if is_local or not abbreviation else _zone(parts["zone"])
        wall = _wall_time(parts, zone, now, after)
        return _only_moment(wall, abbreviation if is_local else None)
    except (OverflowError, OSError):
        raise ValueError(f"{text!r} is too far from today") from None


def clock(timestamp: str) -> str:
    """`parse_time` reads this back."""
    moment = datetime.fromisoformat(timestamp).astimezone()
    return moment.strftime(f"%Y-%m-%d %H:%M{':%S' * bool(moment.second or moment.microsecond)} %Z")


def seconds_of(timestamp: str) -> float:
    return datetime.fromisoformat(timestamp).timestamp()


def _local_abbreviations(now: datetime) -> set[str]:
    names = ((now + timedelta(days)).astimezone().tzname() for days in range(0, 365, 30))
    return {name for name in names if name and name.isalpha()}


def _zone(name: str) -> tzinfo:
    try:
        if name.upper() in ("Z", "UTC", "GMT"):
            return UTC
        if name[0] in "+-":
            return time.fromisoformat(f"00:00{name}").tzinfo or UTC
        if "/" in name:  # An abbreviation may stand for several zones.
            return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        pass
    raise ValueError(f"{name!r} is not a zone such as UTC, +01:00 or Europe/Berlin")


def _wall_time(
    parts: re.Match[str], zone: tzinfo | None, now: datetime, after: datetime
) -> datetime:
    hour, day = int(parts["hour"] or 0), (parts["day"] or "").lower()
    if parts["half"]:
        if not 1 <= hour <= 12:
            raise ValueError(f"{parts[0]!r} is not a time: with am or pm, the hour is 1 to 12")
        hour = hour % 12 + 12 * (parts["half"].lower() == "pm")
    try:
        of_day = time.fromisoformat(
            f"{hour:02}:{parts['minute'] or '00'}:{parts['second'] or '00'}"
        )
        if parts["date"]:
            return datetime.combine(date.fromisoformat(parts["date"]), of_day, zone)
    except ValueError as error:
        raise ValueError(f"{parts[0]!r} is not a time: {error}") from None
    if day in _DAYS_AHEAD:
        today = now.astimezone(zone).date()
        return datetime.combine(today + timedelta(_DAYS_AHEAD[day]), of_day, zone)
    weekdays = [number for number, name in enumerate(_WEEKDAYS) if name.startswith(day)]
    if day and len(weekdays) != 1:
        raise ValueError(f"{parts['day']!r} is not a day such as tue, today or tomorrow")
    first = datetime.combine(after.astimezone(zone).date(), of_day, zone)
    return next(
        wall
        for wall in (first + timedelta(days) for days in range(8))
        if wall.weekday() in weekdays and max(_readings(wall)) > after.timestamp()
    )


def _readings(wall: datetime) -> tuple[float, float]:
    """The time under the offsets before and after a clock change. Usually the two are equal."""
    return wall.replace(fold=0).timestamp(), wall.replace(fold=1).timestamp()


def _only_moment(wall: datetime, abbreviation: str | None) -> datetime:
    before, after = _readings(wall)
    typed = f"{wall:%Y-%m-%d %H:%M}"
    if before > after:
        raise ValueError(
            f"{typed} does not exist, since the clocks skip it for daylight saving. Choose a time"
            " before or after the change"
        )
    moments = [
        datetime.fromtimestamp(each, UTC).astimezone(wall.tzinfo) for each in (before, after)
    ]
    fitting = [each for each in moments if abbreviation in (None, each.tzname())]
    if not fitting:
        raise ValueError(f"at {typed} your clocks show {moments[0].tzname()}, not {abbreviation}")
    if fitting[0].timestamp() != fitting[-1].timestamp():
        first, second = (each.isoformat(timespec="minutes") for each in fitting)
        raise ValueError(
            f"{typed} is ambiguous: it happens twice, since the clocks go back when daylight saving"
            f" ends. Write {first} for the first time, or {second} for the second"
        )
    return fitting[0]
