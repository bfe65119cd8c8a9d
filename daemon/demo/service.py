"""The daemon, with its fast market shown in the hours that its slots stand for."""

import time
from dataclasses import fields
from decimal import Decimal

from daemon.config import Config
from daemon.demo.scenario import (
    FAST_MARKET,
    FAST_SLOT_SECONDS,
    JOBS_A_SLOT,
    fast_market,
    true_demand,
)
from daemon.demo.score import Score
from daemon.money import MICROS
from daemon.service.pages.status_market import AnnotatedView
from daemon.service.selling.view import MarketView
from daemon.service.service import Service
from daemon.wording import HOUR_SECONDS

_NOTE = (
    f"Time is sped up in this market: an hour passes in {FAST_SLOT_SECONDS} seconds, and its times"
    f" and rates are shown on that faster clock."
)
# The faster clock starts again after a century, so that its dates stay valid.
_MOST_HOURS = 100 * 365 * 24


class DemoService(Service):
    unlisted_markets = frozenset([FAST_MARKET])  # Nobody can book by hand at that speed.

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self._hourly = fast_market(Decimal(HOUR_SECONDS))
        self._began = Decimal(time.time())
        self.score = Score(self._hourly, true_demand(), JOBS_A_SLOT)

    async def observe(self) -> list[MarketView]:
        views = await super().observe()
        return [self._in_hours(view) if view.name == FAST_MARKET else view for view in views]

    def _in_hours(self, view: MarketView) -> AnnotatedView:
        hours_passed = (view.slot - int(self._began / FAST_SLOT_SECONDS)) % _MOST_HOURS
        shown = {field.name: getattr(view, field.name) for field in fields(view)}
        slot, excerpt = int(self._began / HOUR_SECONDS) + hours_passed, view.excerpt
        booked = excerpt.unbooked.moved(slot - view.slot)
        slots = range(slot, slot + len(excerpt.slots))
        shown |= {"config": self._hourly, "slot": slot, "now_us": slot * self._hourly.slot_us}
        shown["excerpt"] = excerpt._replace(slots=slots, unbooked=booked, usable=booked)
        todays_revenue_micros = round(self.score.total.today * MICROS)
        return AnnotatedView(**shown, note=_NOTE, todays_revenue_micros=todays_revenue_micros)
