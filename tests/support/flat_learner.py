"""Posts fixed rates through the real market, and learns nothing."""

from learner import Menu, Progress, Tariff
from learner.observations.answers import answer_to
from learner.pricing.menus import EvenBacklog, job_menu, least_backlog, whole_menu


class FlatLearner:
    sells_by_rates = True

    def __init__(self, catalog, rate, later=None):
        """`later` is a lower rate, and the least delay that it is for."""
        self.catalog, self.slot, self.observed = catalog, 0, []
        self.tariff = Tariff.flat(catalog, (0, rate), *([(later[1], later[0])] if later else []))

    def begin_slot(self, slot, *, listening=True):
        self.slot = slot

    def menu(self, backlogs):
        return self.offers(EvenBacklog(self.catalog.servers, least_backlog(backlogs)))

    def offers(self, capacity):
        return whole_menu(self.tariff, capacity)

    def offers_for(self, first_start, size, length):
        job = self.catalog.sold_as(size, length)
        return job_menu(self.tariff, first_start, *job) if job else Menu(0, (), ())

    def answer(self, menu, client, size, length, paid):
        job = self.catalog.sold_as(size, length) or (size, length)
        return answer_to(menu, self.slot, client, *job, paid)

    def observe(self, answer):
        self.observed.append(answer)

    def progress(self):
        return Progress("exploit", 1, 0, 0, None, 0, None)

    def __getattr__(self, _):
        return lambda *_, **__: None
