"""What a market has on sale as time passes: its menu for now, and for any date."""

from collections.abc import Iterable

from daemon.market.calendar import Calendar
from daemon.market.dates import Date, first_start_tariff
from daemon.market.feedback import Feedback
from daemon.market.messages import Booking, Failure, Quote
from daemon.market.refusals import unbookable_date
from daemon.market.rules import Rules
from daemon.market.schedule import Schedule
from daemon.market.unsold import Unsold
from learner import Learner, Menu, Tariff


class Front:
    def __init__(self, rules: Rules, learner: Learner) -> None:
        self.rules = rules
        self.calendar = Calendar(rules, (), 0)
        self.feedback = Feedback(learner)
        self.unsold = Unsold()
        self._slot = 0
        self._listening = self._slot_is_whole = False

    @property
    def schedule(self) -> Schedule:
        return self.calendar.schedule

    @property
    def learner(self) -> Learner:
        return self.feedback.learner

    @property
    def slot(self) -> int:
        return self._slot

    def restore(self, bookings: Iterable[Booking], now_us: int) -> None:
        """Replace the schedule: at a start, after new rules, or after the clock went back."""
        latest_us, self.calendar = self.calendar.latest_us, Calendar(self.rules, bookings, now_us)
        self.calendar.latest_us = latest_us

    def menu(self) -> Menu:
        if self.rules.sells_gaps:
            menu = self.learner.offers(self.schedule)
        else:
            menu = self.learner.menu(self.schedule.backlogs())
        return Menu(menu.delay, (), ()) if self.rules.paused else menu

    def menu_for(self, size: int, length: int) -> Menu:
        """A menu that has at least the offers that such a job could buy."""
        if self.rules.paused or not self.feedback.sells_by_rates:
            return self.menu()
        return self.learner.offers_for(self.schedule.first_start, size, length)

    def backlog(self) -> int:
        """The least delay at which a server is free. Where gaps are sold, a gap counts."""
        if not self.rules.sells_gaps:
            return next(backlog for backlog, count in enumerate(self.schedule.backlogs()) if count)
        delay = self.schedule.first_start(1, 1, range(self.rules.reach_slots))
        return self.rules.reach_slots if delay is None else delay

    def look(
        self,
        now_us: int,
        start_at_us: int | None = None,
        job: str = "",
        shape: tuple[int, int] | None = None,
    ) -> Quote | Failure:
        """The menu for now or for a chosen start. Looking changes nothing, and teaches nothing.

        Given a size and a length, it may hold only the offers for such a job.
        """
        self.advance(now_us)
        if fault := unbookable_date(job or None, start_at_us, self.rules, now_us):
            return fault
        origin, next_slot = self._slot + 1, None
        if start_at_us is None:
            menu = self.menu_for(*shape) if shape else self.menu()
        else:
            date = self.date(start_at_us)
            origin, tariff = origin + date.ahead, self.tariff_ahead(date.ahead)
            menu = date.menu_for(tariff, *shape) if shape else date.menu(tariff)
            wanted = tariff and not menu.lengths and tariff.catalog.sold_as(*shape or (1, 1))
            if wanted and (delay := date.next_start(*wanted)) is not None:
                next_slot = origin + delay
        answer_by_us = now_us + self.rules.quote_us
        expires_us = min(answer_by_us, (origin + menu.delay) * self.rules.slot_us)
        quote = Quote(job, "", menu, origin + menu.delay, expires_us, False, answer_by_us)
        return quote._replace(next_slot=next_slot)

    def date(self, start_at_us: int) -> Date:
        ahead = max(-(-start_at_us // self.rules.slot_us) - self._slot - 1, 0)
        return Date(self.schedule, ahead, max(self.rules.book_ahead_slots - ahead, 0))

    def tariff_ahead(self, ahead: int) -> Tariff | None:
        if self.rules.paused:
            return None
        is_near, by_rates = ahead <= self.rules.max_delay, self.feedback.sells_by_rates
        return first_start_tariff(
            self.learner, self.schedule, is_near=is_near, sells_by_rates=by_rates
        )

    def advance(self, now_us: int) -> None:
        self.calendar.now_us = now_us
        slot = now_us // self.rules.slot_us
        if slot == self._slot and self._listening:
            return
        listening = self._listening and slot > self._slot
        if listening:
            self._expose_slots(slot)
        self._begin_slot(slot, listening=listening)

    def _expose_slots(self, end: int) -> None:
        """Tell the learner which menus stood from the running slot up to `end`.

        This is quick however many slots that is.
        """
        first = slot = self._slot + 1
        if self.feedback.sells_by_rates:
            # Rates do not follow the load slot by slot, so one look stands for the whole gap.
            if slots := end - first + self._slot_is_whole:
                self._expose(self.menu_for(1, 1), slots)
            return
        if self._slot_is_whole:
            self._expose(self.menu(), 1)
        while slot < end:
            self._begin_slot(slot, listening=True)
            is_drained = (
                self.could_start_now(self.rules.longest_length)
                or slot - first > self.rules.reach_slots
            )
            slots = min(1 + (slot - first) // 2, end - slot) if is_drained else 1
            self._expose(self.menu(), slots)
            slot += slots

    def _expose(self, menu: Menu, slots: int) -> None:
        self.feedback.expose(menu, slots)
        # A gap that is too short for any job is no sign that the market has stopped selling.
        length = menu.lengths[0] if menu.lengths else self.rules.longest_length
        if not self.rules.paused and self.could_start_now(length):
            self.unsold.add_slots(menu, slots, self.rules)

    def could_start_now(self, length: int) -> bool:
        return self.schedule.first_start(1, length, range(1)) == 0

    def _begin_slot(self, slot: int, *, listening: bool) -> None:
        self.feedback.begin_slot(slot, listening=listening)
        self.schedule.advance(slot)
        self._slot, self._slot_is_whole, self._listening = slot, listening, True
