from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from daemon.config import MarketConfig
from daemon.market.excerpt import Excerpt
from daemon.market.schedule import Schedule
from daemon.protocol.times import microseconds
from daemon.service.pages.customer.calendar import Week
from daemon.service.pages.words import Clock
from tests.support.pages import RENTAL


def berlin(day):
    return Clock(ZoneInfo("Europe/Berlin"), microseconds(datetime.fromisoformat(day)))


def test_a_skipped_time_is_refused_and_a_repeated_one_names_its_zone():
    clock = berlin("2026-03-01T00:00Z")
    with pytest.raises(ValueError, match="does not exist"):
        clock.read("2026-03-29T02:30")
    first = clock.read("2026-10-25T02:30")
    assert clock.period(first, first + 3600 * 10**6) == "Sun 25 Oct, 02:30 CEST to 02:30 CET"


def test_the_calendar_keeps_to_the_clock_on_the_wall_across_a_change():
    clock, schedule = berlin("2026-03-28T12:30Z"), Schedule(4, 100)
    start = clock.read("2026-03-30T09:00") // 60_000_000
    schedule.take(0b111, start, start + 60)
    week = Week.asked(MarketConfig.model_validate(RENTAL), clock, 0)
    days, rows = week.grid(Excerpt.of(schedule, week.slots))
    assert clock.day(days[2]) == "Mon 30 Mar"
    assert [cell and cell.free for cell in rows["08:00"]] == [None, 4, 1, 4, 4, 4, 4]
    assert {clock.hour(cell.start_us) for cell in rows["10:00"] if cell} == {"10:00"}
    assert rows["10:00"][2].free == 4
