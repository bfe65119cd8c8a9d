"""Calendar months and local times, in the billing time zone."""

import re
from datetime import datetime, tzinfo
from typing import NamedTuple, Self

from daemon.billing.statement import Period
from daemon.market.rules import SECOND_US


class Month(NamedTuple):
    year: int
    month: int

    @classmethod
    def parse(cls, text: str) -> Self:
        found = re.fullmatch(r"([0-9]{4})-(0?[1-9]|1[0-2])", text.strip())
        if not (found and 1970 <= int(found[1]) < 9999):
            raise ValueError(f"{text!r} is not a month such as 2026-03")
        return cls(int(found[1]), int(found[2]))

    @classmethod
    def at(cls, time_us: int, zone: tzinfo) -> Self:
        moment = local_time(time_us, zone)
        return cls(moment.year, moment.month)

    def __str__(self) -> str:
        return f"{self.year}-{self.month:02}"

    def months_since(self, earlier: "Month") -> int:
        return 12 * (self.year - earlier.year) + self.month - earlier.month

    def period(self, zone: tzinfo) -> Period:
        """Each end has its own offset from UTC, since daylight saving may change between them."""
        following = self.year + self.month // 12, self.month % 12 + 1
        ends = (datetime(year, month, 1, tzinfo=zone) for year, month in (self, following))
        return Period(*(int(end.timestamp()) * SECOND_US for end in ends))


def local_time(time_us: int, zone: tzinfo) -> datetime:
    seconds, microseconds = divmod(time_us, SECOND_US)
    return datetime.fromtimestamp(seconds, zone).replace(microsecond=microseconds)


def clock_time(time_us: int, zone: tzinfo) -> str:
    """Such as `2026-03-10 09:00 CET`, with seconds only where there are some."""
    moment = local_time(time_us, zone)
    return f"{moment:%Y-%m-%d %H:%M:%S}".removesuffix(":00") + f" {moment:%Z}"
