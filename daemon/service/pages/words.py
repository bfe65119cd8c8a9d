"""How the pages write times, lengths and money. All results are plain text."""

import re
from contextlib import suppress
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from daemon import wording
from daemon.billing.months import local_time
from daemon.config import MarketConfig
from daemon.market.rules import NEVER_US, SECOND_US
from daemon.money import MICROS, smallest_unit_micros
from daemon.protocol.times import microseconds

Time = int | str  # Microseconds, or as the API writes it.

DAY_SECONDS = 24 * wording.HOUR_SECONDS
UNIT_SECONDS = {"days": DAY_SECONDS, "hours": wording.HOUR_SECONDS, "minutes": 60, "seconds": 1}


def zone_named(name: str) -> ZoneInfo | None:
    with suppress(ZoneInfoNotFoundError, ValueError, OSError):
        return ZoneInfo(name)
    return None


class Clock(NamedTuple):
    """The present moment in the viewer's time zone."""

    zone: ZoneInfo
    now_us: int

    def local(self, time: Time) -> datetime:
        return local_time(time_us(time), self.zone)

    def day(self, time: Time) -> str:
        moment = self.local(time)
        year = f" {moment.year}" * (moment.year != self.local(self.now_us).year)
        return f"{moment:%a} {moment.day} {moment:%b}{year}"

    def hour(self, time: Time) -> str:
        """With the zone's abbreviation in the hour that comes twice when the clocks go back."""
        moment = self.local(time)
        is_ambiguous = moment.replace(fold=0).utcoffset() != moment.replace(fold=1).utcoffset()
        return f"{moment:%H:%M:%S}".removesuffix(":00") + f" {moment:%Z}" * is_ambiguous

    def moment(self, time: Time) -> str:
        return f"{self.day(time)}, {self.hour(time)}"

    def short(self, time: Time, beside: Time | None = None) -> str:
        """Without the day, if that is today or the day of the time beside it."""
        is_same_day = self.local(time).date() == self.local(beside or self.now_us).date()
        return self.hour(time) if is_same_day else self.moment(time)

    def period(self, start: Time, end: Time) -> str:
        return f"{self.moment(start)} to {self.short(end, start)}"

    def open_period(self, from_us: int, until_us: int) -> str:
        """For an outage, which may have begun and may have no end."""
        since = f"from {self.short(from_us)} " * (from_us > self.now_us)
        return f"{since}until {self.short(until_us) if until_us < NEVER_US else 'further notice'}"

    def read(self, typed: str) -> int:
        """The value of a browser's field for a date and time. Raises ValueError."""
        try:
            wall = datetime.fromisoformat(typed)
        except ValueError:
            raise ValueError("Give both a date and a time of day.") from None
        if wall.tzinfo or not 1970 < wall.year < 9999:
            raise ValueError("Give a date and a time such as 2026-03-10 09:00.")
        found_us = microseconds(wall.replace(tzinfo=self.zone))
        if self.local(found_us).replace(tzinfo=None) != wall:
            raise ValueError("That time does not exist, since the clocks skip it that night.")
        return found_us

    def field(self, time: Time) -> str:
        return f"{self.local(time):%Y-%m-%dT%H:%M}"


def time_us(time: Time) -> int:
    return time if isinstance(time, int) else microseconds(datetime.fromisoformat(time))


def lasting(seconds: float | Decimal) -> str:
    """Exact, such as `1 day 2 hours`."""
    rest, parts = Decimal(str(seconds)), []
    for unit, size in UNIT_SECONDS.items():
        count, rest = divmod(rest, size) if size > 1 else (rest, rest)
        if count:
            parts.append(f"{count.normalize():,f} {unit.removesuffix('s' * (count == 1))}")
    return " ".join(parts) or "no time"


def slots_span(config: MarketConfig, slots: int) -> str:
    return wording.span(slots * config.slot_us / SECOND_US)


def micros(value: int | str) -> int:
    """From millionths, or from the API's decimal text."""
    return value if isinstance(value, int) else int(Decimal(value) * MICROS)


def amount(value: int | str, currency: str) -> str:
    decimals = wording.decimals_for([smallest_unit_micros(currency)], 0)
    return wording.exact_money(micros(value), decimals).replace("-", "−")


def money(value: int | str, currency: str) -> str:
    return f"{amount(value, currency)}\N{NO-BREAK SPACE}{currency}"


def hourly(config: MarketConfig, price_micros: float, slots: int = 1) -> str:
    """What that much for so many slots comes to in an hour, rounded."""
    rate = wording.per_hour(price_micros, slots * float(config.slot_seconds))
    is_whole = rate >= 1000 or (rate >= 100 and smallest_unit_micros(config.currency) == MICROS)
    return f"{rate:,.0f}" if is_whole else wording.money(rate)


def sentence(message: str) -> str:
    """An error of the API as people read it, without the name of the field at fault."""
    text = re.sub(r"^[\w.]+: ", "", message)
    text = f"this {text}" if text.startswith("must ") else text
    return text[:1].upper() + text[1:] + "." * (not text.endswith("."))


def natural(name: str) -> list[str | int]:
    """A key by which rack-2 sorts before rack-19."""
    parts = re.split(r"([0-9]+)", name)
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]
